"""What --measure and --correlate print: a table in CSV, or arrays in JSON."""

import csv
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator
from operator import methodcaller
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Tree
from annealtn.errors import AnnealValueError
from annealtn.measuring.measurable import Measurable

_FORMULA_STARTS = tuple("=+-@\t\r")  # a spreadsheet would run a cell that begins so


def measures(names: list[str], pairs: list[str]) -> dict[str, Callable[[Measurable], ndarray]]:
    """Return what measures a state, by the words that asked for it."""
    if wrong := [pair for pair in pairs if pair.count(",") != 1]:
        raise AnnealValueError(f"--correlate takes two names, as in Sz,Sz, not {wrong[0]!r:.80}.")
    calls = {name: methodcaller("expect", name) for each in names for name in each.split(",")}
    return {**calls, **{pair: methodcaller("correlations", *pair.split(",")) for pair in pairs}}


def as_report(sites: tuple[Hashable, ...], values: dict[str, ndarray]) -> dict[str, Tree]:
    """Return them for JSON."""
    report: dict[str, Tree] = {"sites": list(map(_plain_label, sites))}
    for name, array in values.items():
        report.setdefault("correlations" if "," in name else "expect", {})[name] = in_json(array)
    return report


def in_json(values: Any) -> Tree:
    """JSON has no complex numbers."""
    if isinstance(values, list):
        return list(map(in_json, values))
    array = np.asarray(values)
    parts = {"real": array.real.tolist(), "imaginary": array.imag.tolist()}
    return parts if np.iscomplexobj(array) else parts["real"]


def rows_of(sites: tuple[Hashable, ...], values: dict[str, Any]) -> Iterator[list[object]]:
    """Yield one for each number, site, or pair of sites. Other arrays go by their indices."""
    for name, array in values.items():
        is_by_site = set(np.shape(array)) == {len(sites)} and np.ndim(array) < 3
        for places, value in np.ndenumerate(array):
            first, *rest = [_cell(sites[k] if is_by_site else k) for k in places] or [""]
            yield [_cell(name), first, " ".join(rest), float(value.real), float(value.imag)]


def write_csv(rows: Iterable[list[object]], *outer: str) -> None:
    """Print those rows. `outer` names a column that they have before, and one after."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(
        [*outer[:1], "operator", "site", "other_site", "value", "imaginary", *outer[1:]]
    )
    writer.writerows(rows)


def _plain_label(label: Hashable) -> Tree:
    if isinstance(label, tuple):
        return list(map(_plain_label, label))
    return label if isinstance(label, int | float | str) else str(label)


def _cell(label: Hashable) -> str:
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label))
    return f"'{text}" if isinstance(label, str) and text.startswith(_FORMULA_STARTS) else text
