"""Read an edge list from a file."""

import os
from collections.abc import Hashable, Iterable, Sequence
from typing import Literal

from annealtn.errors import AnnealValueError
from annealtn.formats.couplings import entries
from annealtn.formats.couplings.decoding import read_text
from annealtn.formats.couplings.header import (
    Header,
    check_couplings_count,
    read_header,
    refuse_other_shapes,
    refuse_possible_header,
    spin_labels,
    unusual_header,
)
from annealtn.formats.couplings.limits import check_size
from annealtn.formats.couplings.numerals import decimal_mark
from annealtn.formats.couplings.options import Options, checked_path
from annealtn.formats.couplings.record import Couplings, from_entries
from annealtn.formats.couplings.rows import Row, data_rows
from annealtn.formats.declarations import declaration, warn_of_doubt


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
        Leave out lines that are cut off or are not ``i j w``. A warning lists them.

    Returns
    -------
    Couplings
        With ``sites``, ``pairs`` and ``fields`` in the file's own labels, for
        `annealtn.models.ising_glass`.

    Raises
    ------
    AnnealError
        If the file is unreadable, too large, broken or ambiguous, or declares itself a QUBO.
        `read_hamiltonian` reads those, and other kinds of graph.
    """
    given = header, check_count, spins, duplicates, decimal, columns, skip_rows, skip_broken
    path, options = checked_path(path), Options.checked(*given)
    text = read_text(path)
    declared = declaration(path, text, options.skip_rows)
    if declared is not None and declared.format != "coo":
        meaning = "variables 0 and 1" if declared.format in ("qubo", "qbsolv") else "another format"
        raise AnnealValueError(
            f"{declared.where(path)} declares {meaning}, and not the couplings of spins. Read it "
            "with read_hamiltonian."
        )
    couplings = numeric_couplings(path, text, options)
    warn_of_doubt(path, text)
    return couplings


def numeric_couplings(
    path: str, text: str, options: Options, given: Iterable[Row] | None = None
) -> Couplings:
    """Read rows ``i j w``, after any header. They are `given` if the text has been split."""
    header, decimal, skip_rows = options.header, options.decimal, options.skip_rows
    remaining = iter(data_rows(path, text, skip_rows, options.columns) if given is None else given)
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
    refuse_other_shapes(path, first, rows[counts is None :])
    if header is None and counts is None and (counts := unusual_header(path, first, rows[1:])):
        del rows[0]
    elif header is None and counts is None:
        refuse_possible_header(path, rows, decimal or _mark(path, text, rows))
    return couplings_of(path, text, counts, rows, options)


def couplings_of(
    path: str,
    text: str,
    counts: Header | None,
    rows: Sequence[Row],
    options: Options,
    labels: Sequence[Hashable] | None = None,
) -> Couplings:
    """Check rows ``i j w`` against each other and the `counts`. i may be a place in `labels`."""
    mark, skip_broken, whole_rows = (
        options.decimal or _mark(path, text, rows),
        options.skip_broken,
        rows,
    )
    if rows and rows[-1].line > text.count("\n") and text.endswith(rows[-1].cells[-1]):
        whole_rows = entries.without_cut_weight(path, rows, mark, skip_broken=skip_broken)
    found = list(entries.parse(path, whole_rows, mark, skip_broken=skip_broken))
    weights = entries.merge(path, found, options.duplicates, labels)
    entries.report_skipped(path, rows, found)

    if counts and options.check_count:
        check_couplings_count(path, counts, found, skipped=len(rows) - len(found))
    sites = spin_labels(path, found, counts, options.spins)
    if not sites:
        raise _no_couplings(path)
    check_size(path, len(sites), len(weights))
    if labels is None:
        return from_entries(sites, weights)
    named = {(labels[i], labels[j]): weight for (i, j), weight in weights.items()}
    return from_entries([labels[site] for site in sites], named)


def _mark(path: str, text: str, rows: Sequence[Row]) -> str:
    return decimal_mark(path, rows, semicolons=";" in text.rstrip().rpartition("\n")[2])


def _no_couplings(path: str) -> AnnealValueError:
    return AnnealValueError(
        f"{path} has no couplings. Each needs a line 'i j w': two whole numbers and a weight. "
        "A sum of Pauli strings needs lines such as '0.5 X0 Z3', with no other column."
    )
