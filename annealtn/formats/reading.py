"""`read_hamiltonian`: any file that we read, as a Hamiltonian."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from annealtn.errors import AnnealValueError
from annealtn.formats import graphs
from annealtn.formats.couplings.decoding import read_text
from annealtn.formats.couplings.header import Header, read_header
from annealtn.formats.couplings.numerals import whole
from annealtn.formats.couplings.options import Options, checked_path
from annealtn.formats.couplings.reader import couplings_of, numeric_couplings
from annealtn.formats.couplings.record import Couplings
from annealtn.formats.couplings.rows import data_rows
from annealtn.formats.declarations import (
    Declaration,
    declaration,
    doubt_about_spins,
    warn_of_constant,
    warn_of_doubt,
)
from annealtn.formats.fcidump import is_fcidump, read_fcidump
from annealtn.formats.paulis import is_pauli_sum, read_paulis
from annealtn.operators.hamiltonian import Hamiltonian, Origin
from annealtn.operators.qubits import quadratic
from annealtn.validation import check_int, check_real

FORMATS = {
    "ising": Origin("graph", "an Ising model, J Z Z for each line 'i j J' and h Z for 'i i h'"),
    "dimacs": Origin("graph", "a DIMACS graph, w Z Z for each edge"),
    "coo": Origin("graph", "dimod's COO with spins, J Z Z for 'i j J' and h Z for 'i i h'"),
    "qubo": Origin("qubo", "a QUBO to minimise, q x x for each line 'i j q'"),
    "qbsolv": Origin("qubo", "a qbsolv QUBO to minimise, q x x for each line 'i j q'"),
    "biqmac": Origin("qubo", "a Biq Mac QUBO to minimise, each pair counted twice"),
    "orlib": Origin("maximised qubo", "an OR-Library QUBO to maximise, each pair counted twice"),
    "pauli": Origin("paulis", "a sum of Pauli strings"),
    "fcidump": Origin("molecule", "an FCIDUMP file"),
}
_OTHER_NAMES = {"orlibrary": "orlib", "graph": "ising", "binary": "qubo", "openfermion": "pauli"}
# A format that is named may be a broader word for the one that a file declares.
_INCLUDES = {"ising": ("dimacs", "coo"), "qubo": ("qbsolv",), "coo": ("qubo",)}
_SYMMETRIC = re.compile(r"%%MatrixMarket\b.*\bsymmetric\b", re.I)
_UNWEIGHTED = "an unweighted graph, Z Z for each edge"


def read_hamiltonian(
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    field: float = 0.0,
    problem: int | None = None,
    header: bool | None = None,
    check_count: bool = True,
    spins: range | Literal["listed"] | None = None,
    duplicates: Literal["refuse", "once", "sum"] | None = None,
    decimal: Literal[".", ","] | None = None,
    columns: Sequence[int] | None = None,
    skip_rows: int = 0,
    skip_broken: bool = False,
) -> Hamiltonian:
    """Read an Ising model, a graph, a QUBO, a sum of Pauli strings or a molecule from a file.

    Parameters
    ----------
    path : str or path-like
        A text or CSV file of up to 64 MiB.
    format : {"ising", "dimacs", "coo", "qubo", "qbsolv", "biqmac", "orlib", "pauli", "fcidump"}
        By default the one that the file declares or shows. Bare lines ``i j w`` are an Ising
        model, so a QUBO that does not declare itself needs this.
    field : float
        A transverse field: H gets -field Σ X. A sum of Pauli strings takes none.
    problem : int, optional
        Which problem of an OR-Library file to read, counted from 1.
    header, check_count, spins, duplicates, decimal, columns, skip_rows, skip_broken
        As in `read_couplings`. Repeated pairs are refused, but added in dimod's COO.

    Returns
    -------
    Hamiltonian
        On the file's own labels. Its ``repr`` says how the file was read. A QUBO's x = 1 is the
        level 1, and one that is to be maximised is negated.

    Raises
    ------
    AnnealError
        If the file is unreadable, too large, broken or ambiguous.

    Examples
    --------
    >>> _ = pathlib.Path("triangle.txt").write_text("1 2\\n2 3\\n3 1\\n")
    >>> atn.anneal(atn.read_hamiltonian("triangle.txt"), 1, seed=0).energy
    -1.0
    """
    path, field = checked_path(path), check_real("field", field)
    given = header, check_count, spins, duplicates or "refuse", decimal, columns, skip_rows
    options, text = Options.checked(*given, skip_broken), read_text(path)
    if str(format).lower() == "fcidump" or is_fcidump(text):
        if (
            field
            or problem
            or options != Options()
            or str(format).lower() not in ("none", "fcidump")
        ):
            raise AnnealValueError(f"{path} is an FCIDUMP file, which takes no options. Drop them.")
        return read_fcidump(path, text)
    declared = declaration(path, text, options.skip_rows)
    chosen = _chosen_format(path, text, format, declared, options.skip_rows)
    origin = FORMATS[chosen]
    if problem is not None and chosen != "orlib":
        raise AnnealValueError(
            "Only format='orlib' has several problems. Drop problem (--problem)."
        )
    if chosen == "pauli":
        unused = options._replace(decimal=None, skip_rows=0) != Options()
        if field or unused:
            raise AnnealValueError(
                f"{path} is a sum of Pauli strings, whose only options are decimal and skip_rows. "
                "Drop the others."
            )
        return replace(read_paulis(path, text, options.skip_rows, decimal), _origin=origin)
    if duplicates is None and declared is not None and chosen in ("coo", "qubo"):
        options = options._replace(duplicates="sum")
    if chosen == "ising":
        couplings, is_weighted = _graph(path, text, options)
        origin = origin if is_weighted else origin._replace(read_as=_UNWEIGHTED)
        if format is None:
            warn_of_doubt(path, text)
    else:
        couplings = _declared(path, text, chosen, declared, options, problem)
        warn_of_constant(path, text)
    pairs, fields = couplings.pairs, couplings.fields
    if chosen in ("biqmac", "orlib") or (chosen == "qubo" and _SYMMETRIC.match(text)):
        sign = -1 if chosen == "orlib" else 1  # all hold half of a symmetric matrix
        pairs = {pair: 2 * sign * weight for pair, weight in pairs.items()}
        fields = {site: sign * weight for site, weight in fields.items()}
    return quadratic(couplings.sites, pairs, fields, origin, field)


def _chosen_format(
    path: str, text: str, format: object, declared: Declaration | None, skip_rows: int
) -> str:
    if format is None:
        if declared is not None:
            return declared.format
        if is_pauli_sum(text):
            return "pauli"
        if doubt := doubt_about_spins(path, ""):
            raise AnnealValueError(
                f"{doubt}, but does not say of which kind. Pass format='qubo' if each line counts "
                "once, 'biqmac' or 'orlib' for those libraries, or 'ising' (--format)."
            )
        return "dimacs" if graphs.shape_of(path, text, skip_rows) == "dimacs" else "ising"
    name = re.sub(r"[-_ ]", "", format.lower()) if isinstance(format, str) else None
    if (name := _OTHER_NAMES.get(name or "", name)) not in FORMATS:
        raise AnnealValueError(f"format must be one of {', '.join(FORMATS)}, not {format!r:.80}.")
    if declared is None and name == "coo":
        raise AnnealValueError(
            f"{path} has no line '# vartype=...'. Pass format='qubo' for variables 0 and 1, or "
            "'ising' for spins (--format)."
        )
    if declared is not None and declared.format not in (name, *_INCLUDES.get(name, ())):
        raise AnnealValueError(
            f"{declared.where(path)} declares another format than {format!r}. Drop format "
            "(--format), or remove the line."
        )
    return name if declared is None else declared.format


def _graph(path: str, text: str, options: Options) -> tuple[Couplings, bool]:
    """Return an edge list's couplings, and whether it has weights."""
    skip_rows, header, columns = options.skip_rows, options.header, options.columns
    if graphs.shape_of(path, text, skip_rows) == "labelled" and not _has_numeric_columns(
        path, text, options
    ):
        if options.spins is not None:
            raise AnnealValueError(f"The labels of {path} are text. Drop spins (--spins).")
        counts, rows, labels = graphs.labelled_rows(path, text, options)
        options = options._replace(spins="listed")
        couplings = couplings_of(path, text, counts, rows, options, labels)
        return couplings, any(row.cells[-1] != "1" for row in rows) or bool(couplings.fields)
    rows = list(data_rows(path, text, skip_rows, columns))
    is_counted = bool(rows) and len(rows[0].cells) < 3
    if not graphs.is_unweighted(rows[is_counted and len(rows) > 1 :]) or (
        len(rows) == 1 and header is None
    ):
        return numeric_couplings(path, text, options, rows), True
    if text.startswith("%%MatrixMarket") and header is None and not skip_rows:
        graphs.refuse_loops(path, rows[1:])
        counts, rows = read_header(path, rows[0], "."), graphs.with_unit_weights(rows[1:])
    else:
        counts, rows = graphs.unweighted_rows(path, text, rows, options)
    return couplings_of(path, text, counts, rows, options), False


def _has_numeric_columns(path: str, text: str, options: Options) -> bool:
    """Whether the words in a table are only notes beside its numbered sites."""
    rows = list(data_rows(path, text, options.skip_rows, options.columns))
    numbered = sum(
        len(cells) == 3 and None not in [whole(c, ".") for c in cells[:2]] for _, cells in rows
    )
    return 2 * numbered > len(rows)


def _declared(
    path: str,
    text: str,
    format: str,
    declared: Declaration | None,
    options: Options,
    problem: int | None,
) -> Couplings:
    if format == "dimacs":
        if options.columns:
            raise AnnealValueError(f"{path} is in DIMACS form. Drop columns (--columns).")
        counts, rows = graphs.dimacs_rows(path, text, declared, options.skip_rows)
        return couplings_of(path, text, counts, rows, options)
    if format == "qbsolv" and declared is not None:
        counts = graphs.declared_counts(path, declared, 3)
        lines = ["" if line.startswith("c") else line for line in text.split("\n")]
        lines[declared.line - 1] = ""
        rows = list(data_rows(path, "\n".join(lines), options.skip_rows, options.columns))
        couplings = couplings_of(
            path, text, counts, rows, options._replace(spins=options.spins or "listed")
        )
        if options.spins is None and max(couplings.sites) >= counts.spins:  # type: ignore[type-var, operator]
            raise AnnealValueError(
                f"{declared.where(path)} allows the nodes 0 to {counts.spins - 1}, but there is a "
                f"node {couplings.sites[-1]}. Mend it, or pass spins='listed' (--spins listed)."
            )
        return couplings
    if format == "orlib":
        return couplings_of(path, text, *_or_library_problem(path, text, options, problem), options)
    if declared is not None:  # dimod's labels need not be consecutive, and it writes no counts
        options = options._replace(spins=options.spins or "listed", header=bool(options.header))
    return numeric_couplings(path, text, options)


def _or_library_problem(
    path: str, text: str, options: Options, problem: int | None
) -> tuple[Header, list]:
    rows = list(data_rows(path, text, options.skip_rows, options.columns))
    stated = whole(rows.pop(0).cells[0], ".") if rows and len(rows[0].cells) == 1 else 1
    starts = [place for place, row in enumerate(rows) if len(row.cells) == 2]
    if not starts or starts[0] or len(starts) != stated:
        raise AnnealValueError(
            f"{path} should hold {stated} problems, each beginning with a line 'n m', but has "
            f"{len(starts)} such lines. Check that it is a whole OR-Library file."
        )
    if (problem is None and stated > 1) or (
        problem is not None and check_int("problem", problem, 1) > stated
    ):
        raise AnnealValueError(
            f"{path} holds {stated} problems. Choose one with problem=1 to {stated} (--problem)."
        )
    start, end = [*starts, len(rows)][(problem or 1) - 1 :][:2]
    return read_header(path, rows[start], "."), rows[start + 1 : end]
