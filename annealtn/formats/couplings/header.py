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
    couplings: int | None


def read_header(path: str, row: Row, decimal: str) -> Header:
    """Read ``n m``, which a word may follow; ``n``; or Matrix Market's ``n n m``."""
    if len(row.cells) == 1 and (spins := whole(row.cells[0], decimal)) is not None:
        check_size(f"{path}, line {row.line}", spins, 0)
        return Header(row.line, spins, None)
    if len(row.cells) == 3 and _is_no_count(row.cells[2]):
        row = row._replace(cells=row.cells[:2])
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


def _is_no_count(cell: str) -> bool:
    return cell.isalpha() or not cell


def unusual_header(path: str, first: Row, rest: Sequence[Row]) -> Header | None:
    """Return ``n``, or ``n m word``, if the rest bear it out. Else it is a damaged coupling."""
    counts = [whole(cell, ".") for cell in first.cells[:2]]
    worded = len(first.cells) == 3 and _is_no_count(first.cells[2])
    if None in counts or not rest or not (worded or len(first.cells) == 1):
        return None
    header = read_header(path, first, ".")
    labels = [whole(cell, ".") or 0 for row in rest for cell in row.cells[:2]]
    # A file that was cut short still has more couplings in its header than any label.
    counted = header.couplings == len(rest) or (header.couplings or 0) > max(labels) + 1
    if worded and not first.cells[2]:  # it may as well be an edge that lacks its weight
        counted = max(header.spins, header.couplings or 0) > max(labels) + 1
    if header.couplings is None:  # and not a year
        counted = header.spins <= 2 * (max(labels) + 1)
    return header if counted and max(labels) <= header.spins else None


def refuse_other_shapes(path: str, first: Row, rest: Sequence[Row]) -> None:
    """Refuse another kind of file, so that nobody takes it for damaged and skips its lines."""
    if 2 * sum(len(row.cells) == 2 for row in rest) > len(rest):
        raise AnnealValueError(
            f"{path}, line {rest[0].line}: most lines are cut off, or are edges without a weight. "
            "read_hamiltonian reads such a graph, with a weight of 1 on each edge."
        )
    if len(first.cells) == 1 and len(rest) > 1 and len(rest[0].cells) == 2:
        raise AnnealValueError(
            f"{path}, line {first.line}: one count and then two is how a QUBO from the OR-Library "
            "begins. If it is one, call read_hamiltonian with format='orlib' (--format orlib). If "
            f"the line is a title, pass skip_rows={first.line} (--skip-rows {first.line})."
        )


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
    if header.couplings not in (*totals, None):
        raise AnnealValueError(
            f"{path}, line {header.line}: the header counts {header.couplings} couplings, but "
            f"{len(pairs)} follow. Check that the file is whole, or pass check_count=False "
            "(--no-check-count) to read it as it is. If the line is a coupling that lacks its "
            f"weight, mend it or pass skip_rows={header.line} (--skip-rows {header.line})."
        )


def spin_labels(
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
