"""The text of an edge list as rows of cells, without its comments and titles."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from annealtn.couplings.limits import MAX_LINE_LENGTH
from annealtn.couplings.numerals import is_number
from annealtn.errors import AnnealValueError

# A spreadsheet's #N/A is a missing value and 5% is not 5, so neither starts a comment.
_COMMENT = re.compile(r'^"?[#%](?![A-Z/0]+[!?]|N/A)|^c\s|^!|#(?![A-Z/0]+[!?]|N/A)|//|\s%\s*\w')
_COMMA_AFTER_FIRST_CELL = re.compile(r'(?:"[^"]*"|[^\s,"]*) *,')
_WEIGHT_NAME = re.compile(r"w|w_?ij|j_?ij|weights?|couplings?|strength|value", re.IGNORECASE)
_SITE_NAME = re.compile(
    r"[ijuv]|source|target|from|to|row|col|column|(?:site|spin|node|vertex)[ _]?[12abij]",
    re.IGNORECASE,
)


class Row(NamedTuple):
    """The cells that matter on one line, and the line's number from 1."""

    line: int
    cells: tuple[str, ...]


def data_rows(path: str, text: str, skip_rows: int, columns: Sequence[int] | None) -> Iterator[Row]:
    """Yield every row from the first that looks like data. ``columns`` count from 0."""
    heading: tuple[Sequence[int] | None, int] = (None, 0)
    started = False
    for number, line in enumerate(io.StringIO(text), 1):
        if number <= skip_rows:
            continue
        content, *comment = _COMMENT.split(line.strip(" \n"), maxsplit=1)
        if len(content) > MAX_LINE_LENGTH:
            raise AnnealValueError(
                f"{path}, line {number}: a line of {len(content):,} characters is not 'i j w'. "
                "Put each coupling on a line of its own."
            )
        cells = _split(content)
        if not any(cells):
            if comment and not started:  # NumPy writes column names as a comment
                names = _split(comment[0][:MAX_LINE_LENGTH].strip())
                if len(names) == 3 and (named := _named_columns(names)):
                    heading = named, len(names)
        elif started or _looks_like_data(cells):
            started = True
            yield Row(number, _chosen(cells, columns) if columns else _chosen(cells, *heading))
        elif named := _named_columns(cells):
            heading = named, len(cells)


def _split(line: str) -> list[str]:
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
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _looks_like_data(cells: list[str]) -> bool:
    """Tell a title from data, erring toward data: a damaged row must not be dropped unseen."""
    words = [word for cell in cells for word in cell.split()]
    numeric = [is_number(word) for word in words]
    if all(numeric) or numeric[:2] == [True, True]:
        return True
    return len(words) == 3 and (sum(numeric) == 2 or (numeric[2] and not words[2].isdigit()))


def _named_columns(names: list[str]) -> list[int] | None:
    """The columns of i, j and w, if a heading makes them plain."""
    weights = [k for k, name in enumerate(names) if _WEIGHT_NAME.fullmatch(name)]
    if not weights and "I" not in names:
        weights = [k for k, name in enumerate(names) if name == "J"]
    others = [k for k, name in enumerate(names) if name and k not in weights]
    sites = [k for k in others if _SITE_NAME.fullmatch(names[k])]
    if len(weights) != 1 or len(sites) != 2:
        return None
    # Any further column might hold fields, so only the user may leave it out.
    unused = {names[k].lower() for k in others if k not in sites}
    return [*sites, *weights] if unused <= {"id", "index"} else None


def _chosen(cells: list[str], columns: Sequence[int] | None, width: int = 0) -> tuple[str, ...]:
    filled = tuple(filter(None, cells))
    if columns is None or len(filled) < 3:
        return filled
    # Cells beyond the heading's are kept, and so refused: 0,5 may have been split at its comma.
    surplus = filter(None, cells[width:]) if width else ()
    return (*[cells[k] if k < len(cells) else "" for k in columns], *surplus)
