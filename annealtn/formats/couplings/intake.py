"""Couplings from a dict, a matrix or a networkx graph."""

import math
import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.formats.couplings.limits import check_size
from annealtn.formats.couplings.record import Couplings, from_entries
from annealtn.validation import check_real, sorted_labels

# Relative to the larger of two mirrored entries: rounding, as from a matrix product.
_SYMMETRY_TOLERANCE = 1e-12


def as_couplings(source: object) -> Couplings:
    """Check and convert whatever `annealtn.models.ising_glass` accepts."""
    if isinstance(source, Couplings):
        # Its dicts may have been edited since it was read.
        fields = [((site, site), weight) for site, weight in source.fields.items()]
        return _from_edges(source.sites, [*source.pairs.items(), *fields])
    if isinstance(source, str | os.PathLike):
        raise AnnealTypeError("couplings is a path. Pass atn.read_couplings(path) instead.")
    # Both are slow to import, and a coupling file needs neither.
    import networkx
    import scipy.sparse

    if isinstance(source, networkx.Graph):
        return _from_graph(source)
    if scipy.sparse.issparse(source) or isinstance(source, np.ndarray | list | tuple):
        return _from_matrix(source)
    if isinstance(source, Mapping):
        return _from_edges((), list(source.items()))
    raise AnnealTypeError(
        "couplings must come from atn.read_couplings, or be a dict {(i, j): J}, a square matrix "
        f"or a networkx graph, but got {type(source).__name__}."
    )


def as_qubo(source: object) -> Couplings:
    """The same for `annealtn.models.qubo`, in which the entries (i, j) and (j, i) add."""
    import scipy.sparse

    if isinstance(source, Mapping):
        return _from_edges((), list(source.items()), adds=True)
    if scipy.sparse.issparse(source) or isinstance(source, np.ndarray | list | tuple):
        return _from_matrix(source, adds=True)
    raise AnnealTypeError(
        f"A QUBO must be a dict {{(i, j): q}} or a square matrix, but got {type(source).__name__}. "
        "Read a file with atn.read_hamiltonian."
    )


def _from_edges(
    sites: Iterable[Hashable], edges: list[tuple[Any, Any]], adds: bool = False
) -> Couplings:
    for pair, _ in edges:
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise AnnealTypeError(
                "Each key of couplings must be a pair (i, j), or (i, i) for a field, but got "
                f"{pair!r:.80}."
            )
    mentioned = dict.fromkeys([*sites, *(site for pair, _ in edges for site in pair)])
    labels: list[Any] = [
        site.item() if isinstance(site, np.integer) else site for site in mentioned
    ]
    if not labels:
        raise AnnealValueError("couplings has no spins. Give at least one coupling or field.")
    check_size("couplings", len(labels), len(edges))
    labels = sorted_labels(labels)
    positions = {site: position for position, site in enumerate(labels)}

    weights: dict[tuple[int, int], float] = {}
    for pair, weight in edges:
        first, second = sorted([positions[pair[0]], positions[pair[1]]])
        if (first, second) in weights and not adds:
            raise AnnealValueError(
                f"couplings has the pair {pair!r:.80} twice, counting both ways round. List it "
                "once, with the whole of its weight."
            )
        if not (type(weight) is float and math.isfinite(weight)):  # naming each would be slow
            weight = check_real(f"The weight of {pair!r:.80}", weight)
        weights[first, second] = weights.get((first, second), 0.0) + weight
    return from_entries(labels, {(labels[i], labels[j]): weights[i, j] for i, j in sorted(weights)})


def _from_graph(graph: Any) -> Couplings:
    edges = list(graph.edges(data=True))
    # An edge weighs 1 only in a graph with no edge data, where no weight can have been misnamed.
    if any(data for _, _, data in edges):
        for first, second, data in edges:
            if "weight" not in data:
                raise AnnealValueError(
                    f"The edge {(first, second)!r:.80} has no 'weight', only {list(data)!r:.80}. "
                    "Store each coupling under that name."
                )
    return _from_edges(graph, [((i, j), data.get("weight", 1.0)) for i, j, data in edges])


def _from_matrix(source: Any, adds: bool = False) -> Couplings:
    import scipy.sparse

    try:
        matrix = source if scipy.sparse.issparse(source) else np.asarray(source)
    except ValueError:
        raise AnnealValueError("The rows of couplings differ in length. Make it square.") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise AnnealValueError(
            f"A matrix of couplings must be square, but has shape {matrix.shape}. Pass a list of "
            "edges as a dict {(i, j): J}."
        )
    if matrix.dtype.kind not in "biuf":
        raise AnnealTypeError(f"couplings must be real numbers, but has dtype {matrix.dtype}.")
    check_size("couplings", matrix.shape[0], 0)
    matrix = scipy.sparse.csr_array(matrix.astype(float))
    if not np.isfinite(matrix.data).all():
        raise AnnealValueError("couplings must be finite, but has NaN or infinity.")
    if adds:
        matrix = (scipy.sparse.triu(matrix) + scipy.sparse.tril(matrix, -1).T).tocsr()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()

    above, below = scipy.sparse.triu(matrix, 1).tocsr(), scipy.sparse.tril(matrix, -1).T.tocsr()
    if above.nnz and below.nnz:
        allowed = _SYMMETRY_TOLERANCE * abs(above).maximum(abs(below))
        rows, columns = (abs(above - below) > allowed).nonzero()
        if len(rows):
            i, j = int(rows[0]), int(columns[0])
            raise AnnealValueError(
                f"A matrix of couplings must be symmetric or triangular, but [{i}, {j}] is "
                f"{matrix[i, j]} and [{j}, {i}] is {matrix[j, i]}. To add the two halves, pass "
                "triu(J) + tril(J, -1).T."
            )
    kept = scipy.sparse.triu(matrix if above.nnz else matrix.T).tocoo()
    check_size("couplings", 0, kept.nnz)
    pairs = zip(kept.row.tolist(), kept.col.tolist(), strict=True)
    weights = dict(sorted(zip(pairs, kept.data.tolist(), strict=True)))
    return from_entries(range(matrix.shape[0]), weights)
