"""Rows of cells as weights by pair of spins."""

import math
import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from annealtn.errors import AnnealValueError, AnnealWarning
from annealtn.formats.couplings.numerals import real, whole
from annealtn.formats.couplings.rows import Row

_SKIP_BROKEN = "skip_broken=True (--skip-broken) to leave it out"
_LISTED = 5  # skipped lines that a warning quotes
# Fewer weights than this may have equally many decimals by chance.
_ROWS_THAT_SHOW_A_FORMAT = 5


class Entry(NamedTuple):
    """A coupling, or a field if both spins of the ascending ``pair`` are the same."""

    line: int
    pair: tuple[int, int]
    weight: float


def parse(path: str, rows: Iterable[Row], decimal: str, *, skip_broken: bool) -> Iterator[Entry]:
    """Yield the entry on each row."""
    for position, row in enumerate(rows):
        if len(row.cells) == 3:
            first, second = whole(row.cells[0], decimal), whole(row.cells[1], decimal)
            weight = real(row.cells[2], decimal)
            if first is not None and second is not None and weight is not None:
                yield Entry(row.line, (min(first, second), max(first, second)), weight)
                continue
        if not skip_broken:
            remedy = _SKIP_BROKEN
            if len(row.cells) > 3:
                remedy = "columns=(1, 2, 3) (--columns 1 2 3) with the places of i, j and w"
            if position == 0:
                remedy += f", or skip_rows={row.line} (--skip-rows {row.line}) if it is a title"
            if position == 0 and (len(row.cells) == 1 or row.cells[2:] == ("",)):
                remedy += ", or header=True (--header) if it counts the spins"
            raise AnnealValueError(
                f"{path}, line {row.line}: {_fault(row, decimal)}. Mend the line, or pass {remedy}."
            )


def _fault(row: Row, decimal: str) -> str:
    if len(row.cells) != 3 or not all(row.cells):
        verdict = "has too many columns" if len(row.cells) > 3 else "is cut off or lacks a value"
        return f"expected 'i j w', but {' '.join(row.cells)!r:.60} {verdict}"
    for cell in row.cells[:2]:
        if whole(cell, decimal) is None:
            return f"the spin {cell!r:.40} is not a whole number from 0 up"
    return f"the weight {row.cells[2]!r:.40} is not a finite number with decimal mark {decimal!r}"


def without_cut_weight(
    path: str, rows: Sequence[Row], decimal: str, *, skip_broken: bool
) -> Sequence[Row]:
    """Check the last weight of a file that ends in mid-line: what is left of it still parses."""
    if len(rows) <= _ROWS_THAT_SHOW_A_FORMAT or len(rows[-1].cells) != 3:
        return rows
    *others, last = [row.cells[-1].partition(decimal)[2] for row in rows]
    # Only a fixed format pads with zeros.
    fixed = len(set(map(len, others))) == 1 and any(digits.endswith("0") for digits in others)
    if not (fixed and len(last) < len(others[0]) and len(others[0]) > 1):
        return rows
    if skip_broken:
        return rows[:-1]
    raise AnnealValueError(
        f"{path}, line {rows[-1].line}: the file ends in {rows[-1].cells[-1]!r:.40}, which is "
        "shorter than every other weight and seems cut off. End the line with a line break if it "
        f"is whole, or pass {_SKIP_BROKEN}."
    )


def report_skipped(path: str, rows: Sequence[Row], found: Sequence[Entry]) -> None:
    """Warn of the rows that gave no entry. If those are most, the rest is not the problem."""
    if len(found) == len(rows):
        return
    kept = {entry.line for entry in found}
    skipped = [row for row in rows if row.line not in kept]
    listed = ", ".join(
        f"line {row.line} ({' '.join(row.cells)!r:.40})" for row in skipped[:_LISTED]
    )
    summary = f"{len(skipped)} of {len(rows)} lines: {listed}{', ...' * (len(skipped) > _LISTED)}"
    if len(skipped) > len(found) + 1 or not found:
        raise AnnealValueError(
            f"{path} has too few couplings: skipping would drop {summary}. Mend the file, or check "
            "its format."
        )
    warnings.warn(f"{path}: skipped {summary}.", AnnealWarning, stacklevel=5)


def merge(
    path: str, entries: Iterable[Entry], duplicates: str, labels: Sequence[Hashable] | None
) -> dict[tuple[int, int], float]:
    """The weight of each pair, in ascending order, with repeats treated as ``duplicates`` says."""
    merged: dict[tuple[int, int], Entry] = {}
    for entry in entries:
        earlier = merged.setdefault(entry.pair, entry)
        if earlier is entry or (duplicates == "once" and earlier.weight == entry.weight):
            continue
        first, second = (labels[site] if labels else site for site in entry.pair)
        what = f"the field on {first}" if first == second else f"the pair {first} {second}"
        where = f"{path}, line {entry.line}: {what} is also on line {earlier.line}"
        if duplicates == "sum":
            merged[entry.pair] = earlier._replace(weight=earlier.weight + entry.weight)
            if math.isinf(merged[entry.pair].weight):
                raise AnnealValueError(f"{where}, and their sum overflows. Scale the weights down.")
        elif earlier.weight == entry.weight:
            raise AnnealValueError(
                f"{where}, with the same weight. Pass duplicates='once' (--duplicates once) to "
                "count it once, or duplicates='sum' (--duplicates sum) to add the weights."
            )
        else:
            raise AnnealValueError(
                f"{where}, with weight {earlier.weight} instead of {entry.weight}. Remove one, or "
                "pass duplicates='sum' (--duplicates sum) to add the weights."
            )
    return {pair: merged[pair].weight for pair in sorted(merged)}
