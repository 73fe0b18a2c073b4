"""The line of counts that may open an edge list, and the spins that it implies."""

import warnings
from collections.abc import Sequence
from typing import Literal, NamedTuple

from annealtn.errors import AnnealValueError, AnnealWarning
from annealtn.formats.couplings.entries import Entry
from annealtn.formats.couplings.limits import check_size
from annealtn.formats.couplings.numerals import whole
from annealtn.formats.couplings.rows import Row


class Header(NamedTuple):
    """How many spins and couplings a file says it has, and on which line."""

    line: int
    spins: int
    couplings: int


def read_header(path: str, row: Row, decimal: str) -> Header:
    """Read ``n m``, or Matrix Market's ``n n m``."""
    cells = row.cells[1:] if len(row.cells) == 3 and row.cells[0] == row.cells[1] else row.cells
    counts = [whole(cell, decimal) for cell in cells]
    if len(counts) != 2 or counts[0] is None or counts[1] is None:
        raise AnnealValueError(
            f"{path}, line {row.line}: {' '.join(row.cells)!r:.60} is not a header 'n m' with "
            f"counts that can be used. Mend it, or pass skip_rows={row.line} "
            f"(--skip-rows {row.line}) to start below it."
        )
    check_size(f"{path}, line {row.line}", counts[0], counts[1])
    return Header(row.line, counts[0], counts[1])


def refuse_possible_header(path: str, rows: Sequence[Row], decimal: str) -> None:
    """Refuse a first row of three numbers that may be a coupling or describe the rest."""
    first, rest = rows[0], rows[1:]
    if len(first.cells) != 3 or not rest or not all(map(str.isdecimal, first.cells)):
        return
    count = str(len(rest))
    if first.cells == ("0", "1", "2"):  # what pandas calls columns that have no names
        suspect = len(rest) > 2 and not any(row.cells[-1].lstrip("+-").isdecimal() for row in rest)
    elif count in first.cells[1:]:
        labels = [whole(cell, decimal) or 0 for row in rest for cell in row.cells[:2]]
        spins, largest = whole(first.cells[0], decimal) or 0, max(labels)
        square = first.cells[1:] == (first.cells[0], count)
        suspect = spins >= largest and (square or (first.cells[1] == count and len(rest) > spins))
    else:
        return
    if suspect:
        raise AnnealValueError(
            f"{path}, line {first.line}: {' '.join(first.cells)!r:.60} may be data, or a header "
            "that describes the lines below. Pass header=False (--no-header) if it is data, or "
            f"skip_rows={first.line} (--skip-rows {first.line}) if not."
        )


def check_couplings_count(
    path: str, header: Header, entries: Sequence[Entry], *, skipped: int
) -> None:
    """Hold a file to its header. Writers differ on whether fields and repeats are counted."""
    pairs = [entry.pair for entry in entries]
    fields = sum(first == second for first, second in pairs)
    totals = (len(pairs), len(pairs) + skipped, len(pairs) - fields, len(set(pairs)))
    if header.couplings not in totals:
        raise AnnealValueError(
            f"{path}, line {header.line}: the header counts {header.couplings} couplings, but "
            f"{len(pairs)} follow. Check that the file is whole, or pass check_count=False "
            "(--no-check-count) to read it as it is. If the line is a coupling that lacks its "
            f"weight, mend it or pass skip_rows={header.line} (--skip-rows {header.line})."
        )


def spins_of(
    path: str,
    entries: Sequence[Entry],
    header: Header | None,
    spins: range | Literal["listed"] | None,
) -> Sequence[int]:
    """Every spin's label, in ascending order."""
    first_lines: dict[int, int] = {}
    for entry in entries:
        for label in entry.pair:
            first_lines.setdefault(label, entry.line)
    listed = sorted(first_lines)
    if spins == "listed":
        return listed
    if isinstance(spins, range):
        source = "the spins asked for"
    elif header is not None:
        start = 0 if 0 in first_lines else 1
        spins = range(start, start + header.spins)
        source = f"the {header.spins} spins that line {header.line} counts"
    else:
        if listed and (unlisted := listed[-1] - len(listed) + (listed[0] == 0)):
            warnings.warn(
                f"{path} has no header, and no line mentions {unlisted} of the labels below "
                f"{listed[-1]}, so they are not spins. Pass spins='listed' (--spins listed) to "
                "agree, or a range of labels (--spins FIRST-LAST) to include them.",
                AnnealWarning,
                stacklevel=3,
            )
        return listed
    for label, line in first_lines.items():
        if label not in spins:
            raise AnnealValueError(
                f"{path}, line {line}: spin {label} is not among {source}, {spins.start} to "
                f"{spins.stop - 1}. Mend it, or pass spins='listed' (--spins listed) to take the "
                "labels as they come."
            )
    return spins
