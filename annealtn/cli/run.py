"""Find the ground state, or other eigenstates, of a model."""

import argparse
import time
from typing import Any

from annealtn.cli import models
from annealtn.cli.executors import add_worker_arguments, executor_for
from annealtn.cli.outputs import (
    add_checkpoint_arguments,
    add_plot_arguments,
    check_distinct,
    check_outputs,
    write_outputs,
)
from annealtn.cli.report import describe_result, print_report
from annealtn.cli.words import component, count_or_word
from annealtn.errors import AnnealValueError, Interrupted
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import kinds_of
from annealtn.registry.discovery import KINDS
from annealtn.results.maps import checked_observable
from annealtn.results.result import Result
from annealtn.solvers.defaults import default_ansatz
from annealtn.solvers.excited import lowest_states
from annealtn.solvers.ground_state import anneal
from annealtn.solvers.interior import eigenstate_in_window

_DEFAULT_BONDS = {"mps": 8, "symmetric_mps": 8, "cyclic_mps": 4, "mera": 4}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_arguments(parser)
    group = parser.add_argument_group("annealing")
    group.add_argument(
        "-D", "--bond-dim", type=int, metavar="D", help="mps: 8, rings: 4, others: 2"
    )
    group.add_argument("--seed", type=int, help="default: a fresh one, which is printed")
    for kind in KINDS:
        group.add_argument(
            f"--{kind}", metavar="NAME", help="as `annealtn plugins` lists it, or NAME:OPTION=VALUE"
        )
    group.add_argument("--steps", type=int, metavar="N", help="moves or sweeps before the polish")
    group.add_argument("--max-time", type=float, metavar="SECONDS", help="time to spend")
    group.add_argument("--tol", type=float, help="the relative gain at which the polish stops")
    group.add_argument("--replicas", type=count_or_word, help="a count, or auto (default)")
    group.add_argument(
        "--no-polish", dest="polish", action="store_const", const=False, help="no greedy stage"
    )
    group.add_argument(
        "--order",
        choices=["auto", "anneal"],
        help="of the sites: a narrow one, or the lowest in energy",
    )
    group.add_argument("--sector", choices=["auto"], help="find the charges, and their best values")
    add_worker_arguments(parser)
    files = parser.add_argument_group("files")
    files.add_argument(
        "--out", metavar="FILE", help="store the result; with --states, as FILE's name and a number"
    )
    add_plot_arguments(files)
    add_checkpoint_arguments(files)
    solver = parser.add_argument_group("other eigenstates").add_mutually_exclusive_group()
    solver.add_argument("--states", type=int, metavar="K", help="the K lowest")
    solver.add_argument(
        "--window", type=float, nargs=2, metavar=("E1", "E2"), help="one in between"
    )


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
    given |= {kind: component(kind, getattr(arguments, kind)) for kind in KINDS}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if arguments.states is None and arguments.window is None:
        return [anneal(ham, bond_dim, **options)]
    mode = "--window" if arguments.states is None else "--states"
    ignored = {"objective": "--objective", "schedule": "--schedule", "polish": "--no-polish"}
    ignored["sector"] = "--sector"
    if arguments.states is None:
        ignored["max_time"] = "--max-time"
    for name in ignored.keys() & options.keys():
        raise AnnealValueError(f"{ignored[name]} cannot be used with {mode}. Drop it.")
    if arguments.states is None:
        return [eigenstate_in_window(ham, arguments.window, bond_dim, **options)]
    return lowest_states(ham, arguments.states, bond_dim, **options)
