"""Read an edge list from a file."""

import os
from collections.abc import Sequence
from typing import Literal

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.formats.couplings import entries
from annealtn.formats.couplings.decoding import read_text
from annealtn.formats.couplings.header import (
    check_couplings_count,
    read_header,
    refuse_possible_header,
    spins_of,
)
from annealtn.formats.couplings.limits import check_size
from annealtn.formats.couplings.numerals import decimal_mark
from annealtn.formats.couplings.record import Couplings, from_entries
from annealtn.formats.couplings.rows import data_rows
from annealtn.validation import check_flag, check_int


def read_couplings(
    path: str | os.PathLike[str],
    *,
    header: bool | None = None,
    check_count: bool = True,
    spins: range | Literal["listed"] | None = None,
    duplicates: Literal["refuse", "once", "sum"] = "refuse",
    decimal: Literal[".", ","] | None = None,
    columns: Sequence[int] | None = None,
    skip_rows: int = 0,
    skip_broken: bool = False,
) -> Couplings:
    """Read the couplings of a spin glass from an edge list.

    Each line is ``i j w``: a coupling, or a field if ``i == j``. A header ``n m`` may count the
    spins and the lines. The encoding, delimiter, comments and titles are detected. The options
    are for what a file leaves open, and each error names the one that settles it.

    Parameters
    ----------
    path : str or path-like
        A text or CSV file of up to 64 MiB.
    header : bool, optional
        Whether the first row of numbers holds counts. By default it does if it has two.
    check_count : bool
        Refuse a file that has more or fewer couplings than its header counts.
    spins : range or "listed", optional
        The labels of all spins, or ``"listed"`` for those that some line mentions. By default a
        header's ``n`` means 1 to n, or 0 to n - 1 if 0 appears; with no header they are listed.
    duplicates : {"refuse", "once", "sum"}
        What to do with a pair that is listed again, either way round. ``"once"`` requires equal
        weights.
    decimal : {".", ","}, optional
        The decimal mark. The other one may group thousands.
    columns : (int, int, int), optional
        The columns of i, j and w, counted from 1. The rest are ignored.
    skip_rows : int
        How many lines at the top to ignore.
    skip_broken : bool
        Leave out lines that are cut off or are not ``i j w``.

    Returns
    -------
    Couplings
        With ``sites``, ``pairs`` and ``fields`` in the file's own labels, for
        `annealtn.models.ising_glass`.

    Raises
    ------
    AnnealError
        If the file is unreadable, too large, broken or ambiguous.
    """
    if not isinstance(path, str | os.PathLike):
        raise AnnealTypeError(f"path must be the name of a file, but got {path!r:.80}.")
    path = os.fsdecode(path)
    header = None if header is None else check_flag("header", header)
    check_count = check_flag("check_count", check_count)
    skip_broken = check_flag("skip_broken", skip_broken)
    skip_rows, columns = check_int("skip_rows", skip_rows, 0), _checked_columns(columns)
    _check_spins(spins)
    _check_choice("duplicates", duplicates, ("refuse", "once", "sum"))
    _check_choice("decimal", decimal, (None, ".", ","))

    text = read_text(path)
    remaining = data_rows(path, text, skip_rows, columns)
    first = next(remaining, None)
    if first is None:
        raise _no_couplings(path)
    if header is None and text.startswith("%%MatrixMarket") and not skip_rows:
        header = True
    counts = None
    if header or (header is None and len(first.cells) == 2):
        # Read before the other rows, so that absurd counts are refused at once.
        counts = read_header(path, first, decimal or ("," if "," in first.cells[0] else "."))
    rows = [*remaining] if counts else [first, *remaining]

    semicolons = ";" in text.rstrip().rpartition("\n")[2]
    mark = decimal or decimal_mark(path, rows, semicolons=semicolons)
    if header is None and counts is None:
        refuse_possible_header(path, rows, mark)
    whole_rows = rows
    if rows and rows[-1].line > text.count("\n") and text.endswith(rows[-1].cells[-1]):
        whole_rows = [*entries.without_cut_weight(path, rows, mark, skip_broken=skip_broken)]
    found = list(entries.parse(path, whole_rows, mark, skip_broken=skip_broken))
    weights = entries.merge(path, found, duplicates)

    if counts and check_count:
        check_couplings_count(path, counts, found, skipped=len(rows) - len(found))
    sites = spins_of(path, found, counts, spins)
    if not sites:
        raise _no_couplings(path)
    check_size(path, len(sites), len(weights))
    return from_entries(sites, weights)


def _no_couplings(path: str) -> AnnealValueError:
    return AnnealValueError(
        f"{path} has no couplings. Each needs a line 'i j w': two whole numbers and a weight."
    )


def _check_choice(name: str, value: object, choices: tuple[str | None, ...]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise AnnealValueError(f"{name} must be one of {choices}, but got {value!r:.80}.")


def _check_spins(spins: object) -> None:
    if isinstance(spins, range) and spins.step == 1 and 0 <= spins.start < spins.stop:
        check_size("spins", spins.stop - spins.start, 0)
    elif not (spins is None or (isinstance(spins, str) and spins == "listed")):
        raise AnnealValueError(
            f"spins must be 'listed' or consecutive labels, as range(1, 101), not {spins!r:.80}."
        )


def _checked_columns(columns: object) -> list[int] | None:
    """The columns counted from 0."""
    if columns is None:
        return None
    if isinstance(columns, tuple | list):
        places = [check_int("each of columns", column, 1) - 1 for column in columns]
        if len(places) == len(set(places)) == 3:
            return places
    raise AnnealValueError(
        f"columns must be three different numbers, as (1, 2, 3), but got {columns!r:.80}."
    )
