"""What ``annealtn run`` does."""

import argparse
import ast
import time
from typing import Any

from annealtn.choices import KINDS
from annealtn.cli import models
from annealtn.cli.executors import executor_for
from annealtn.cli.outputs import (
    check_distinct,
    check_outputs,
    write_outputs,
)
from annealtn.cli.report import describe_result, print_report
from annealtn.errors import AnnealValueError, Interrupted
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import kinds_of
from annealtn.registry.discovery import installed
from annealtn.results.maps import checked_observable
from annealtn.results.result import Result
from annealtn.solvers.defaults import default_ansatz
from annealtn.solvers.excited import lowest_states
from annealtn.solvers.ground_state import anneal
from annealtn.solvers.interior import eigenstate_in_window

_DEFAULT_BONDS = {"mps": 8, "symmetric_mps": 8, "cyclic_mps": 4, "mera": 4}


def execute(arguments: argparse.Namespace) -> None:
    ham = models.build(arguments)
    ground = arguments.states is None and arguments.window is None
    ansatz = (arguments.ansatz or "").partition(":")[0] or (
        str(default_ansatz(ham, None, bool(arguments.sector)))
        if ground and arguments.order != "anneal"
        else "mps"
    )
    bond_dim = _DEFAULT_BONDS.get(ansatz, 2) if arguments.bond_dim is None else arguments.bond_dim
    check_outputs(arguments.out, arguments.plot, arguments.observable)
    inputs = [arguments.model] if models.is_file(arguments) else []
    check_distinct(inputs, arguments.out, arguments.plot, arguments.states, arguments.logdir)
    if arguments.observable is not None:
        checked_observable(arguments.observable, ham.sites, kinds_of(ham))
    start = time.perf_counter()
    try:
        with executor_for(arguments.workers, arguments.scheduler) as executor:
            results = _solve(ham, bond_dim, arguments, executor)
    except Interrupted as interruption:
        if ground and interruption.result is not None:
            _report([interruption.result], ham, bond_dim, time.perf_counter() - start, arguments)
        raise
    _report(results, ham, bond_dim, time.perf_counter() - start, arguments)


def _report(
    results: list[Result],
    ham: Hamiltonian,
    bond_dim: int,
    seconds: float,
    arguments: argparse.Namespace,
) -> None:
    ground = arguments.states is None and arguments.window is None
    states = [describe_result(result, variance=not ground) for result in results]
    if arguments.objective is not None:
        states[0]["objective_value"] = results[0].objective_value
    report = {
        "model": arguments.model,
        "sites": len(ham.sites),
        "bond_dim": bond_dim,
        **(states[0] if arguments.states is None else {"states": states}),
        "seed": results[0].seed,
        "seconds": round(seconds, 3),
    }
    print_report(report, as_json=arguments.json)
    numbered = arguments.states is not None
    write_outputs(results, arguments.out, arguments.plot, arguments.observable, numbered)


def _solve(
    ham: Hamiltonian, bond_dim: int, arguments: argparse.Namespace, executor: object
) -> list[Result]:
    names = (
        *KINDS,
        "seed",
        "steps",
        "max_time",
        "tol",
        "replicas",
        "polish",
        "order",
        "sector",
        "logdir",
        "checkpoint_every",
        "resume",
    )
    given = {name: getattr(arguments, name) for name in names} | {"executor": executor}
    given |= {kind: _component(kind, getattr(arguments, kind)) for kind in KINDS}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if arguments.states is None and arguments.window is None:
        return [anneal(ham, bond_dim, **options)]
    mode = "--window" if arguments.states is None else "--states"
    ignored = {"objective": "--objective", "schedule": "--schedule", "polish": "--no-polish"}
    ignored["sector"] = "--sector"
    for name in ignored.keys() & options.keys():
        raise AnnealValueError(f"{ignored[name]} cannot be used with {mode}. Drop it.")
    if arguments.states is None:
        return [eigenstate_in_window(ham, arguments.window, bond_dim, **options)]
    return lowest_states(ham, arguments.states, bond_dim, **options)


def _component(kind: str, text: str | None) -> str | tuple[str, dict] | None:
    """Read NAME, or NAME:OPTION=VALUE:OPTION=VALUE. A value is a Python literal, or else text."""
    if text is None or ":" not in text or (kind, text) in installed().components:
        return text
    name, *settings = text.split(":")
    options = {}
    for setting in settings:
        option, equals, value = setting.partition("=")
        if not (equals and option.isidentifier()):
            raise AnnealValueError(
                f"--{kind} {text!r:.80} has {setting!r:.40} for an option. Write "
                f"--{kind} NAME:OPTION=VALUE."
            )
        try:
            options[option] = ast.literal_eval(value)
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            options[option] = value
    return name, options
