"""Edge lists that are not rows of three numbers: DIMACS, edges without weights, text labels.

Each is turned into such rows, which the reader of couplings then checks as it does its own.
"""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from annealtn.errors import AnnealValueError
from annealtn.formats.couplings.header import Header, read_header, unusual_header
from annealtn.formats.couplings.heading import is_pair_of_names, read_heading
from annealtn.formats.couplings.limits import check_size
from annealtn.formats.couplings.numerals import is_number, whole
from annealtn.formats.couplings.options import Options
from annealtn.formats.couplings.rows import Row, all_rows, chosen_cells, without_comment
from annealtn.formats.declarations import Declaration

_SAMPLED_ROWS, _TITLES = 200, 10
_DESCRIPTORS = "d", "v", "x"  # DIMACS lines on how a graph was made, which leave it as it is


def dimacs_rows(
    path: str, text: str, declared: Declaration | None, skip_rows: int
) -> tuple[Header | None, list[Row]]:
    """Return the counts of the `p` line, and the `e` lines. A missing weight is 1."""
    header, rows = None, []
    if declared is not None:
        header = declared_counts(path, declared, 2)
    for line, cells in all_rows(path, text, max(declared.line if declared else 0, skip_rows)):
        kind, *rest = filter(None, cells)
        if kind.lower() == "e":
            rows.append(Row(line, tuple(rest or [kind])))  # no row is empty
        elif kind[0].lower() != "c" and kind.lower() not in _DESCRIPTORS:
            reason = " Weights on nodes have no place in a cut." * (kind.lower() == "n")
            raise AnnealValueError(
                f"{path}, line {line}: {' '.join(cells)!r:.60} is not an edge 'e i j' or "
                f"'e i j w'.{reason} Mend or remove the line."
            )
    for line, cells in all_rows(path, text, skip_rows) if declared else ():
        if line >= header.line:  # type: ignore[union-attr]
            break
        if cells[0].lower() == "e":
            raise AnnealValueError(
                f"{path}, line {line}: an edge comes before the 'p' line. Move it."
            )
    refuse_loops(path, rows)
    return header, with_unit_weights(rows)


def declared_counts(path: str, declared: Declaration, expected: int) -> Header:
    """Return the first of the `p` line's last so many numbers, and the sum of the others."""
    counts = [whole(word, ".") for word in declared.words[-expected:]]
    numbers = [count for count in counts if count is not None]
    if len(numbers) != expected:
        raise AnnealValueError(f"{declared.where(path)} must end in {expected} counts. Mend it.")
    check_size(declared.where(path), numbers[0], sum(numbers[1:]))
    return Header(declared.line, numbers[0], sum(numbers[1:]))


def shape_of(path: str, text: str, skip_rows: int) -> str:
    """Return "dimacs", "labelled" or "numeric", as most of the first rows are."""
    sample = islice(all_rows(path, text, skip_rows, keeps_c=True), _SAMPLED_ROWS)
    rows = [[*filter(None, cells)] for _, cells in sample]
    rows = [cells if without_comment(cells[0]) else ["c", *cells[1:]] for cells in rows]
    shapes = [(cells[0], len(cells), sum(map(is_number, cells))) for cells in rows]
    edges = [
        first == "e" and count == size - 1 > 1 for first, size, count in shapes if first != "c"
    ]
    if 2 * sum(edges) > len(edges):
        return "dimacs"
    plain = [count > 1 and count >= size - (size > 3) for _, size, count in shapes]
    worded = [count < size > 1 and (size == 2 or count > 0) for _, size, count in shapes]
    if any(plain[1:]) or any(p and s[1] > 2 for p, s in zip(plain, shapes, strict=True)):
        # Among rows of numbers, c begins a comment.
        worded = [word and shape[0] != "c" for word, shape in zip(worded, shapes, strict=True)]
    # Words above the first plain row may be titles, and the columns' names.
    below = worded[plain.index(True) :] if any(plain) else worded
    return "labelled" if sum(below) > sum(plain) else "numeric"


def is_unweighted(rows: Sequence[Row]) -> bool:
    """Whether most rows are pairs."""
    return 2 * sum(len(row.cells) == 2 for row in rows) > len(rows)


def with_unit_weights(rows: Sequence[Row]) -> list[Row]:
    """Give each pair the weight 1."""
    return [Row(line, (*cells, "1") if len(cells) == 2 else cells) for line, cells in rows]


def unweighted_rows(
    path: str, text: str, rows: list[Row], options: Options
) -> tuple[Header | None, list[Row]]:
    """Tell a first row `n m` from an edge, and give the edges their weights."""
    for line, cells in all_rows(path, text, options.skip_rows):
        if line >= rows[0].line:
            break
        if len(cells) in (2, 3) and any(map(is_number, cells)):  # a damaged edge is no title
            rows = [Row(line, tuple(cells)), *rows]
            break
    counts, header, (first, *rest) = None, options.header, rows
    if header is None and len(first.cells) != 2:
        counts = unusual_header(path, first, rest)
    elif header or (header is None and rest and _is_header(path, first, rest)):
        counts = read_header(path, first, ".")
    edges = rest if counts else rows
    refuse_loops(path, edges)
    _refuse_weights(path, edges)
    return counts, with_unit_weights(edges)


def _is_header(path: str, first: Row, rest: list[Row]) -> bool:
    spins, count = (whole(cell, ".") or 0 for cell in first.cells)
    if not all(map(is_number, first.cells)):
        return False
    pairs = {frozenset(whole(cell, ".") or 0 for cell in row.cells) for row in rest}
    largest = max(map(max, pairs))
    if spins < largest or (count != len(rest) and count <= max(largest, spins) + 1):
        return False
    if count > largest + 1 or spins == count or frozenset((spins, count)) in pairs:
        return True  # as an edge it would be a stray, a loop or a repeat
    raise AnnealValueError(
        f"{path}, line {first.line}: {' '.join(first.cells)!r} may be an edge, or count the nodes "
        "and the edges below. Pass header=True (--header) or header=False (--no-header)."
    )


def labelled_rows(
    path: str, text: str, options: Options
) -> tuple[Header | None, list[Row], list[str]]:
    """Return any counts, the rows with numbers for their labels, and the labels in that order."""
    lines = list(all_rows(path, text, options.skip_rows, keeps_c=True))
    weighted = bool(options.columns) or 2 * sum(_is_edge(c, 3) for _, c in lines) >= len(lines)
    headings = filter(None, (read_heading(cells) for _, cells in lines[:_TITLES]))
    width = 3 if weighted else max((len(heading.columns) for heading in headings), default=2)
    counts, rows = _below_titles(lines, width, options)
    if options.header and rows and rows[0].line == lines[0][0]:  # which names the columns
        del rows[0]
    if options.header is None:
        _refuse_possible_title(path, rows)
    labels = sorted({x for _, cells in rows if _is_edge(cells, width) for x in cells[:2]})
    _refuse_two_spellings(path, labels)
    if counts and counts.spins != len(labels):
        raise AnnealValueError(
            f"{path}, line {counts.line}: the header counts {counts.spins} nodes, but "
            f"{len(labels)} are named. Mend it, or pass skip_rows={counts.line} "
            f"(--skip-rows {counts.line})."
        )
    if width == 2:
        refuse_loops(path, rows)
        _refuse_weights(path, rows)
    places = {label: str(place) for place, label in enumerate(labels)}
    for k, (line, cells) in enumerate(rows):
        if _is_edge(cells, width):
            rows[k] = Row(line, (places[cells[0]], places[cells[1]], *cells[2:]))
        elif len(cells) == 3:  # whose fault is not in its labels
            rows[k] = Row(line, ("0", "0", cells[2]))
    return counts, rows if width == 3 else with_unit_weights(rows), labels


def _refuse_two_spellings(path: str, labels: Sequence[str]) -> None:
    """An accent can be part of its letter or follow it, and the two look the same."""
    spellings: dict[str, str] = {}
    for label in labels:
        if (other := spellings.setdefault(unicodedata.normalize("NFC", label), label)) != label:
            raise AnnealValueError(
                f"{path} spells the node {label!r:.40} in two ways, {other!a:.60} and "
                f"{label!a:.60}, which would make two nodes. Use one of them."
            )


def _below_titles(
    lines: list[tuple[int, list[str]]], width: int, options: Options
) -> tuple[Header | None, list[Row]]:
    rows: list[Row] = []
    counts = heading = None
    for line, cells in lines:
        chosen = chosen_cells(cells, options.columns, heading)
        is_counts = options.header is not False and len(chosen) < width + bool(options.header)
        if not rows and is_counts and all(map(str.isdecimal, chosen)):
            numbers = (whole(cell, ".") for cell in (*chosen, ""))
            counts = Header(line, next(numbers) or 0, next(numbers))
        elif _is_edge(chosen, width):
            is_last = line == lines[-1][0] and options.header is None
            if rows or width == 3 or not is_pair_of_names(chosen, is_last):
                rows.append(Row(line, chosen))
        elif not (rows or heading or _is_damaged_edge(cells, lines, width)):
            heading = read_heading(cells) or heading
        elif cells[0] != "c" or _is_damaged_edge(cells, lines, width):
            rows.append(Row(line, chosen))
    return counts, rows


def _refuse_possible_title(path: str, rows: list[Row]) -> None:
    uses = Counter(label for row in rows for label in row.cells[:2])
    if rows and max(uses.values()) > 1 and all(uses[label] == 1 for label in rows[0].cells[:2]):
        line, cells = rows[0]
        raise AnnealValueError(
            f"{path}, line {line}: {' '.join(cells)!r:.60} shares no node with the lines below, "
            "and may be a title. Pass header=False (--no-header) if it is an edge, or "
            f"skip_rows={line} (--skip-rows {line}) if not."
        )


def _is_edge(cells: Sequence[str], width: int) -> bool:
    cells = [*filter(None, cells)]
    return len(cells) == width and (width == 2 or is_number(cells[2]))


def _is_damaged_edge(cells: list[str], lines: list[tuple[int, list[str]]], width: int) -> bool:
    """Whether a short row begins with a node that an edge names, unlike a title or a comment."""
    words = [*filter(None, cells)]
    if read_heading(cells) or len(words) > 3:
        return False
    start = set(words[words[0] == "c" : 2])
    return any(start & set(other[:2]) for _, other in lines if _is_edge(other, width))


def _refuse_weights(path: str, rows: Sequence[Row]) -> None:
    for line, cells in rows:
        if len(cells) > 2 or any(is_number(x) and whole(x, ".") is None for x in cells):
            raise AnnealValueError(
                f"{path}, line {line}: {' '.join(cells)!r:.60} is not a pair of nodes, as most "
                "lines are. Give every edge a weight, or none. For Pauli strings, pass "
                "format='pauli' (--format pauli)."
            )


def refuse_loops(path: str, rows: Sequence[Row]) -> None:
    """An edge from a node to itself must not pass for a field."""
    for line, cells in rows:
        if len(cells) > 1 and cells[0] == cells[1]:
            raise AnnealValueError(
                f"{path}, line {line}: the edge joins {cells[0]!r:.40} to itself, so no cut can "
                "hold it. Remove it, or write the graph as lines 'i j w', where 'i i h' is a field."
            )
