"""What ``annealtn evolve`` does."""

import argparse
from functools import partial
from typing import Any

import numpy as np

from annealtn.cli import models, series
from annealtn.cli.measurements import measures
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.results.loading import load
from annealtn.solvers.evolution import evolve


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
