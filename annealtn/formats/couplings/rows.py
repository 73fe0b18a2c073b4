"""The text of an edge list as rows of cells, without its comments and titles."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from annealtn.errors import AnnealValueError
from annealtn.formats.couplings.heading import Heading, read_heading
from annealtn.formats.couplings.limits import MAX_LINE_LENGTH
from annealtn.formats.couplings.numerals import is_number

# A spreadsheet's #N/A is a missing value and 5% is not 5, so neither starts a comment.
_HASH = r"#(?!N/A|DIV/0!|REF!|VALUE!|NUM!|NULL!|NAME\?)"
_COMMENT = re.compile(
    rf'^\s*"?(?:{_HASH}|%|!|```)|^c(?:\s|$|[-=*_~+]{{2}})|{_HASH}|//|\s%(?=\s*\w)'
)
_COMMA_AFTER_FIRST_CELL = re.compile(r'(?:"[^"]*"|[^\s,"]*) *,')
_BARE_PAIR = re.compile(r"[^,]*,[^,0-9][^,]*|[^,]*[^,0-9],[^,]*")  # whose comma is in no number
_SNIFFED = 4096  # characters


class Row(NamedTuple):
    """The cells that matter on one line, and the line's number from 1."""

    line: int
    cells: tuple[str, ...]


def data_rows(path: str, text: str, skip_rows: int, columns: Sequence[int] | None) -> Iterator[Row]:
    """Yield every row from the first that looks like data. ``columns`` count from 0."""
    heading: Heading | None = None
    started = False
    for number, line in enumerate(io.StringIO(text), 1):
        if number <= skip_rows:
            continue
        content, *comment = _COMMENT.split(line.strip(" \n"), maxsplit=1)
        cells = _checked_cells(path, number, content)
        if not any(cells):
            if comment and not started:  # NumPy writes column names as a comment
                names = split_cells(comment[0][:MAX_LINE_LENGTH].strip())
                heading = (read_heading(names) if len(names) == 3 else None) or heading
        elif started or _looks_like_data(cells):
            started = True
            yield Row(number, chosen_cells(cells, columns, heading))
        else:
            heading = read_heading(cells) or heading


def all_rows(
    path: str, text: str, skip_rows: int, keeps_c: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line with any. "c" may be a label, and no comment."""
    first = text[:_SNIFFED].splitlines()
    # A comma can then end a first cell that has spaces in it.
    has_commas = 2 * sum(line.count(",") == 2 or bool(_BARE_PAIR.fullmatch(line)) for line in first)
    is_csv = has_commas > len(first) and not any(mark in text[:_SNIFFED] for mark in ";|\t")
    for number, line in enumerate(io.StringIO(text), 1):
        lead = "c" if keeps_c and line.lstrip().startswith("c") else ""
        content = lead + without_comment("_" * len(lead) + line.lstrip()[len(lead) :])[len(lead) :]
        if number > skip_rows and any(cells := _checked_cells(path, number, content)):
            yield number, _split_at(content, ",") if is_csv and "," in content else cells


def without_comment(line: str) -> str:
    """Return what comes before any comment."""
    return _COMMENT.split(line.strip(" \n"), maxsplit=1)[0]


def _checked_cells(path: str, number: int, content: str) -> list[str]:
    if len(content) > MAX_LINE_LENGTH:
        raise AnnealValueError(
            f"{path}, line {number}: a line of {len(content):,} characters is not 'i j w'. "
            "Put each coupling on a line of its own."
        )
    return split_cells(content)


def split_cells(line: str) -> list[str]:
    """Split a line at whichever delimiter it has."""
    if ";" in line.rstrip("; \t") or line.count(";") > 1:
        delimiter = ";"
    elif "|" in line:
        delimiter = "|"
    elif "\t" not in line.strip() and _COMMA_AFTER_FIRST_CELL.match(line):
        delimiter = ","
    elif "\t" in line:
        cells = [cell.strip(' ",;') for cell in line.split("\t")]
        # Tabs that only align a line are mixed with spaces, and leave it short of three cells.
        if sum(map(bool, cells)) >= 3:
            return cells
        return [cell.strip('",;') for cell in line.split()]
    else:
        return [cell.strip('",;') for cell in line.split()]
    return _split_at(line, delimiter)


def _split_at(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _looks_like_data(cells: list[str]) -> bool:
    """Tell a title from data, erring toward data: a damaged row must not be dropped unseen."""
    words = [word for cell in cells for word in cell.split()]
    numeric = [is_number(word) for word in words]
    if all(numeric) or numeric[:2] == [True, True] or sum(numeric) >= max(len(words) - 1, 2):
        return True
    if len(words) == 3:
        return numeric[2] and not words[2].isdigit()
    return sum(map(bool, cells)) == 3 and sum(map(is_number, cells)) == 2


def chosen_cells(
    cells: list[str], columns: Sequence[int] | None, heading: Heading | None
) -> tuple[str, ...]:
    """The cells of i, j and w. A row of another shape keeps its size, and is refused later."""
    filled = tuple(filter(None, cells))
    if len(filled) < 3:
        weights = columns or (heading.columns if heading else ())
        has_room = len(filled) == 2 and len(weights) == 3 and weights[2] < len(cells)
        # An empty cell under the name of the weights is a missing weight, and no padding.
        return (*filled, "") if has_room and not cells[weights[2]] else filled
    if columns:
        return _at(cells, columns)
    if heading is None:
        return filled
    if sorted(heading.columns) == [0, 1, 2] and len(filled) == 3 and not cells[0]:
        return _at(filled, heading.columns)  # an indented row
    # A further number may be a field, or the rest of 0,5 split at its comma. Notes are harmless.
    known = (*heading.columns, *heading.row_numbers)
    surplus = [cell for k, cell in enumerate(cells) if k not in known and is_number(cell)]
    return (*_at(cells, heading.columns), *surplus)


def _at(cells: Sequence[str], columns: Sequence[int]) -> tuple[str, ...]:
    return tuple([cells[k] if k < len(cells) else "" for k in columns])
