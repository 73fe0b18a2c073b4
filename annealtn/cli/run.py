"""Find the ground state of a built-in model."""

import argparse
import dataclasses
import json
import math
import time
from typing import Any

from annealtn.cli import models
from annealtn.registry import KINDS
from annealtn.solvers.ground_state import anneal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_arguments(parser)
    group = parser.add_argument_group("annealing")
    group.add_argument("-D", "--bond-dim", type=int, metavar="D", help="default 8, or 2 for a PEPS")
    group.add_argument("--seed", type=int, help="default: a fresh one, which is printed")
    for kind in KINDS:
        group.add_argument(f"--{kind}", metavar="NAME", help="as `annealtn plugins` lists it")
    group.add_argument("--steps", type=int, metavar="N", help="moves or sweeps before the polish")
    group.add_argument("--max-time", type=float, metavar="SECONDS", help="time to spend")
    group.add_argument("--replicas", type=_replicas, default="auto", help="a count, or auto")
    group.add_argument("--no-polish", dest="polish", action="store_false", help="no greedy stage")


def execute(arguments: argparse.Namespace) -> None:
    ham = models.build(arguments)
    names = (*KINDS, "seed", "steps", "max_time", "replicas", "polish")
    peps = arguments.ansatz == "peps" or (arguments.ansatz is None and ham.grid is not None)
    bond_dim = (2 if peps else 8) if arguments.bond_dim is None else arguments.bond_dim
    start = time.perf_counter()
    result = anneal(ham, bond_dim, **{name: getattr(arguments, name) for name in names})
    report: dict[str, Any] = {
        "model": arguments.model,
        "sites": len(result.sites),
        "bond_dim": bond_dim,
        "energy": result.energy,
        "energy_before_polish": result.energy_before_polish,
        "objective_value": result.objective_value,
        "steps": int(result.history.step.max(initial=0)),
        "seed": result.seed,
        "seconds": round(time.perf_counter() - start, 3),
    }
    if result.bound is not None:
        report["bound"] = (
            _finite(dataclasses.asdict(result.bound)) if arguments.json else result.bound
        )
    if arguments.json:
        print(json.dumps(report, indent=2))
        return
    if arguments.objective is None:
        del report["objective_value"]
    for key, value in report.items():
        print(f"{key.replace('_', ' '):<22}{value:{'.12g' if isinstance(value, float) else ''}}")


def _replicas(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _finite(numbers: dict[str, float]) -> dict[str, float | None]:
    """JSON has no infinity."""
    return {key: value if math.isfinite(value) else None for key, value in numbers.items()}
