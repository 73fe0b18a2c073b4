"""Find a model's energy, entropy, heat capacity and other averages at finite temperature."""

import argparse
from functools import partial

from annealtn.cli import models, series
from annealtn.cli.executors import add_worker_arguments, executor_for
from annealtn.solvers.thermal.average import METHODS, thermal_average


def add_arguments(parser: argparse.ArgumentParser) -> None:
    models.add_arguments(parser)
    group = parser.add_argument_group("averaging")
    group.add_argument(
        "-T",
        "--temperatures",
        type=series.numbers,
        required=True,
        metavar="T,T",
        help="a list, or FIRST:LAST:COUNT evenly spaced",
    )
    group.add_argument(
        "--measure", action="append", default=[], metavar="NAME", help="its value on each site"
    )
    group.add_argument("--method", choices=METHODS, default="auto")
    group.add_argument("--rtol", type=float, default=0.01, help="the relative error: 0.01")
    group.add_argument("--max-states", type=int, metavar="N", help="eigenstates, or samples")
    group.add_argument("--seed", type=int, help="default: a fresh one")
    series.add_arguments(parser, group)
    add_worker_arguments(parser)


def execute(arguments: argparse.Namespace) -> None:
    ham = models.build(arguments)
    names = dict.fromkeys(name for each in arguments.measure for name in each.split(","))
    solve = partial(thermal_average, ham, [ham, *names], arguments.temperatures, arguments.bond_dim)
    given = {name: getattr(arguments, name) for name in ("method", "rtol", "max_states", "seed")}
    with executor_for(arguments.workers, arguments.scheduler) as executor:
        series.carry_out(arguments, partial(solve, executor=executor, **given))
