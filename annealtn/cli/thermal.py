"""What ``annealtn thermal`` does."""

import argparse
from functools import partial

from annealtn.cli import models, series
from annealtn.cli.executors import executor_for
from annealtn.solvers.thermal.average import thermal_average


def execute(arguments: argparse.Namespace) -> None:
    ham = models.build(arguments)
    names = dict.fromkeys(name for each in arguments.measure for name in each.split(","))
    solve = partial(thermal_average, ham, [ham, *names], arguments.temperatures, arguments.bond_dim)
    given = {name: getattr(arguments, name) for name in ("method", "rtol", "max_states", "seed")}
    with executor_for(arguments.workers, arguments.scheduler) as executor:
        series.carry_out(arguments, partial(solve, executor=executor, **given))
