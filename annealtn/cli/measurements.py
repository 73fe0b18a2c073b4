"""What --measure and --correlate print: a table in CSV, or arrays in JSON."""

import argparse
import csv
import sys
from collections.abc import Hashable

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Tree
from annealtn.errors import AnnealValueError
from annealtn.results.result import Result

_FORMULA_STARTS = tuple("=+-@\t\r")  # a spreadsheet would run a cell that begins so


def add_measure_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("measuring, which prints CSV or JSON; each may be repeated")
    repeated: dict[str, Tree] = {"action": "append", "default": []}
    group.add_argument("--measure", metavar="NAME", help="its value on each site", **repeated)
    group.add_argument("--correlate", metavar="A,B", help="the matrix <A_i B_j>", **repeated)


def measured(result: Result, names: list[str], pairs: list[str]) -> dict[str, ndarray]:
    """Return the values by the words that asked for them."""
    if wrong := [pair for pair in pairs if pair.count(",") != 1]:
        raise AnnealValueError(f"--correlate takes two names, as in Sz,Sz, not {wrong[0]!r:.80}.")
    values = {name: result.expect(name) for each in names for name in each.split(",")}
    return values | {pair: result.correlations(*pair.split(",")) for pair in pairs}


def as_report(sites: tuple[Hashable, ...], values: dict[str, ndarray]) -> dict[str, Tree]:
    """Return them for JSON, which has no complex numbers."""
    report: dict[str, Tree] = {"sites": list(map(_plain_label, sites))}
    for name, array in values.items():
        is_complex = np.iscomplexobj(array)
        parts = {"real": array.real, "imaginary": array.imag} if is_complex else array
        report.setdefault("expect" if array.ndim == 1 else "correlations", {})[name] = parts
    return report


def print_table(sites: tuple[Hashable, ...], values: dict[str, ndarray]) -> None:
    """Print one row for each site, or each pair of sites."""
    writer, labels = csv.writer(sys.stdout, lineterminator="\n"), list(map(_cell, sites))
    writer.writerow(["operator", "site", "other_site", "value", "imaginary"])
    for name, array in values.items():
        for places, value in np.ndenumerate(array):
            where = [*(labels[k] for k in places), ""][:2]
            writer.writerow([name, *where, float(value.real), float(value.imag)])


def _plain_label(label: Hashable) -> Tree:
    if isinstance(label, tuple):
        return list(map(_plain_label, label))
    return label if isinstance(label, int | float | str) else str(label)


def _cell(label: Hashable) -> str:
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))
    return f"'{text}" if isinstance(label, str) and text.startswith(_FORMULA_STARTS) else text
