"""Results as text or JSON."""

import dataclasses
import json
import math
from collections.abc import Iterator

import numpy as np

from annealtn.cli.words import in_flags
from annealtn.contract.interval import Bound
from annealtn.core.protocols import Tree
from annealtn.results.lazy import kept
from annealtn.results.result import Result
from annealtn.results.spins import answer


def describe_result(result: Result, *, variance: bool) -> dict[str, Tree]:
    """Return a result's figures."""
    figures: dict[str, Tree] = {
        "energy": result.energy,
        "energy_before_polish": result.energy_before_polish,
        "converged": result.converged,
        "verdict": result.verdict,
        "bond_dim_reached": result.bond_dim,
        "steps": int(result.history.step.max(initial=0)),
    }
    if variance:
        figures["variance"] = result.variance
    if result.sector:
        figures["sector"] = ", ".join(map(repr, result.sector))
    if result.sector_distance is not None:
        figures["sector_distance"] = result.sector_distance
    if result.bound is not None:
        figures["bound"] = result.bound
    figures["minima"] = [
        {"energy": minimum.energy, "families": minimum.families} for minimum in result.minima
    ]
    return figures | answer(result._ham, kept(result))


def print_report(report: dict[str, Tree], *, as_json: bool) -> None:
    """Print one figure a line, or all as JSON."""
    print(json.dumps(_strict(report), indent=2) if as_json else "\n".join(_lines(report, "")))


def _lines(report: dict[str, Tree], indent: str) -> Iterator[str]:
    for key, value in report.items():
        if key == "states":
            yield from _lines({f"state {i}": state for i, state in enumerate(value)}, indent)
        elif isinstance(value, dict) and key not in ("spins", "bits"):
            yield f"{indent}{key}"
            yield from _lines(value, indent + "  ")
        else:
            line = f"{indent + str(key).replace('_', ' '):<23} {_text(key, value)}"
            # A stored file's words must not steer the terminal.
            yield "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


def _text(key: str, value: Tree) -> str:
    if key == "minima":
        return ", ".join(f"{each['energy']:.10g} (x{each['families']})" for each in value)
    if key == "verdict":
        return in_flags(value)
    if key == "spins":
        return " ".join(f"{label}{'+' if sign > 0 else '-'}" for label, sign in value.items())
    if key == "bits":
        return " ".join(f"{label}={bit}" for label, bit in value.items())
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _strict(value: Tree) -> Tree:
    """JSON has no infinity."""
    if isinstance(value, Bound):
        value = dataclasses.asdict(value)
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
