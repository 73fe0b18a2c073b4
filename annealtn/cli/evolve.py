"""Evolve a state in time, and measure it on the way."""

import argparse
from functools import partial
from typing import Any

import numpy as np

from annealtn.cli import models, series
from annealtn.cli.measurements import add_measure_arguments, measures
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.results.loading import load
from annealtn.solvers.evolution import evolve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_arguments(parser)
    group = parser.add_argument_group("evolution")
    start = group.add_mutually_exclusive_group(required=True)
    start.add_argument(
        "--levels", type=_levels, metavar="L,L", help="a basis state, repeated to fill: 0,1 is Néel"
    )
    start.add_argument("--start", metavar="FILE", help="a stored result or evolution")
    group.add_argument(
        "--times",
        type=series.numbers,
        required=True,
        metavar="T,T",
        help="a list, or FIRST:LAST:COUNT evenly spaced",
    )
    group.add_argument("--tol", type=float, default=1e-5, help="the distance allowed: 1e-5")
    series.add_arguments(parser, group)
    add_measure_arguments(parser)


def execute(arguments: argparse.Namespace) -> None:
    ham, wanted = models.build(arguments), measures(arguments.measure, arguments.correlate)
    solve = partial(evolve, ham, _start(arguments, ham), arguments.times, arguments.bond_dim)
    series.carry_out(arguments, partial(solve, tol=arguments.tol, measure=wanted), arguments.start)


def _start(arguments: argparse.Namespace, ham: Hamiltonian) -> Any:
    if arguments.start is not None:
        return load(arguments.start)
    if len(arguments.levels) > len(ham.sites):
        raise AnnealValueError(
            f"--levels lists {len(arguments.levels)}, but the model has {len(ham.sites)} sites. "
            "List no more than that."
        )
    return np.resize(arguments.levels, len(ham.sites)).tolist()


def _levels(text: str) -> list[int]:
    if not all(each.isdecimal() and len(each) < 9 for each in text.split(",")):
        raise argparse.ArgumentTypeError(f"expected levels such as 0,1, not {text!r}")
    return list(map(int, text.split(",")))
