"""What `evolve` and `thermal` share: their tables over time or temperature."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from annealtn.cli import models
from annealtn.cli.measurements import as_report, in_json, rows_of, write_csv
from annealtn.cli.outputs import check_distinct, check_outputs
from annealtn.cli.report import print_report
from annealtn.errors import AnnealError, Interrupted
from annealtn.results.evolution import Evolution
from annealtn.results.plot import save_figure
from annealtn.results.thermal import ThermalAverage


def carry_out(
    arguments: argparse.Namespace, solve: Callable[..., Any], start: str | None = None
) -> None:
    """Print, store and draw the result, or as much as there is when the solver is stopped."""
    check_outputs(arguments.out, arguments.plot, None)
    inputs = [arguments.model] * models.is_file(arguments) + ([start] if start else [])
    check_distinct(inputs, arguments.out, arguments.plot, None, arguments.logdir)
    names = "order", "max_time", "logdir", "checkpoint_every", "resume"
    try:
        result = solve(**{name: getattr(arguments, name) for name in names})
    except (Interrupted, AnnealError) as error:
        if isinstance(result := getattr(error, "result", None), Evolution | ThermalAverage):
            show(result, arguments.json, arguments.out, arguments.plot)
        raise
    show(result, arguments.json, arguments.out, arguments.plot)


def show(
    result: Evolution | ThermalAverage, as_json: bool, out: str | None, plot: str | None
) -> None:
    """Print CSV or JSON, and write the files."""
    if out is not None:
        result.save(out)
    (_print_evolution if isinstance(result, Evolution) else _print_thermal)(result, as_json)
    if plot is not None:
        save_figure(result.plot()[0], plot)


def _print_evolution(run: Any, as_json: bool) -> None:
    if as_json:
        report = {"times": run.times, "error": run.error, "bond_dims": run.bond_dims.tolist()}
        values = {name: in_json(each) for name, each in run.values.items()}
        return print_report(as_report(run.sites, {}) | report | {"values": values}, as_json=True)
    rows = (
        [time, *row, run.error[k]]
        for k, time in enumerate(run.times)
        for row in rows_of(
            run.sites,
            {"bond_dim": run.bond_dims[k]} | {name: each[k] for name, each in run.values.items()},
        )
    )
    write_csv(rows, "time", "distance")


def _print_thermal(average: Any, as_json: bool) -> None:
    temperatures, curves = np.atleast_1d(average.temperature), average._curves()
    if as_json:
        report = {"method": average.method, "temperatures": temperatures}
        report |= {k: {"value": in_json(v), "error": error} for k, (v, error) in curves.items()}
        return print_report(as_report(average.sites, {}) | report, as_json=True)
    rows = (
        [temperature, *row, float(error)]
        for k, temperature in enumerate(temperatures)
        for name, (values, errors) in curves.items()
        for row, error in zip(
            rows_of(average.sites, {name: values[k]}), np.ravel(errors[k]), strict=True
        )
    )
    write_csv(rows, "temperature", "error")
