"""What a row of column names says about where i, j and w are."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_WEIGHT = re.compile(r"w|w_?ij|j_?ij|weights?|couplings?|strength|value", re.IGNORECASE)
# These name a column of sites, and can hardly be a site's own label. The others can be both.
_SITE_COLUMN = re.compile(r"source|target|from|to|(?:site|spin|node|vertex|id)[ _]?[12abij]", re.I)
_SITE = re.compile(rf"[abijuv]|row|col|column|{_SITE_COLUMN.pattern}", re.IGNORECASE)
_ROW_NUMBER = ("", "id", "index", "unnamed: 0")


class Heading(NamedTuple):
    """The columns of i, j and any w, and those before them that number the rows, from 0."""

    columns: tuple[int, ...]
    row_numbers: tuple[int, ...]


def is_pair_of_names(cells: Sequence[str], is_last: bool) -> bool:
    """Whether the first pair of a file names two columns, and is no edge.

    A word for weights may label a node too, so that counts only with nothing below it.
    """
    names_weights = any(len(cell) > 1 and _WEIGHT.fullmatch(cell) for cell in cells)
    return all(map(_SITE_COLUMN.fullmatch, cells)) or (is_last and names_weights)


def read_heading(names: list[str]) -> Heading | None:
    """The layout that ``names`` describe, or None if they leave it open or are a title."""
    weights = [k for k, name in enumerate(names) if _WEIGHT.fullmatch(name)]
    if not weights and "I" not in names:  # in "I J" it is a spin, in "i j J" the coupling
        weights = [k for k, name in enumerate(names) if name == "J"]
    sites = [k for k, name in enumerate(names) if k not in weights and _SITE.fullmatch(name)]
    if sites == [1, 2] and len(names) == 3 and names[0].lower() in _ROW_NUMBER:
        return Heading((1, 2), (0,))  # or the row numbers would pass for i, and j for the weight
    if len(weights) != 1 or len(sites) != 2:
        return None
    before = names[: min(*sites, *weights)]
    row_numbers = [k for k, name in enumerate(before) if name.lower() in _ROW_NUMBER]
    return Heading((*sites, *weights), tuple(row_numbers))
