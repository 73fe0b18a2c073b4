"""Builds a narrow, sparse MPO for a sum of strings.

The strings that cross a bond form a matrix of coefficients: one row for each operator on the
left, one column for each tail still to be applied on the right. The bond needs as many
channels as that matrix has rank. Keeping a subset of its rows, and writing the others in
terms of them, reaches that rank without the fill-in of an SVD. Each coefficient is compared
only with its own rounding error, so a weak term is safe beside a strong one.

A large matrix is covered instead, by the fewest rows and columns that hold all its entries (Ren,
Li, Jiang and Shuai, J. Chem. Phys. 153, 084118). For a molecule those are the normal and the
complementary operators. Rows that share a tail have one charge, so each channel has one too.
"""

import math
import time
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy import ndarray
from scipy.sparse import coo_array, csgraph, csr_array

from annealtn.operators.alphabets import Alphabet
from annealtn.operators.sparse import DONE, START, Links, SparseMPO, assemble
from annealtn.operators.table import NO_TAIL, TermTable, renumbered, starts_of
from annealtn.operators.tolerances import DUST

# Operations. So few are always spent on elimination, and so many only where the rank is low.
_QUICK_ELIMINATION, _MOST_ELIMINATION = 3e4, 3e7
_SMALL = 500  # entries


class _Entries(NamedTuple):
    """Of a sparse matrix, with each one's rounding error."""

    rows: ndarray
    columns: ndarray
    values: ndarray
    noise: ndarray

    def at(self, places: ndarray | slice) -> "_Entries":
        return _Entries(*(each[places] for each in self))


class _Channels(NamedTuple):
    """So many channels: what `feeds` them from each row, and which columns they then `owe`."""

    number: int
    feeds: _Entries
    owe: _Entries


def table_to_mpo(
    table: TermTable, alphabets: Sequence[Alphabet], seconds: float = math.inf
) -> SparseMPO:
    """Return the MPO of distinct, non-empty strings, each with an even number of odd factors.

    Raise a `TimeoutError` if finding its channels takes more than so many `seconds`.
    """
    return assemble(alphabets, *_links(table, alphabets, time.perf_counter() + seconds))


def _links(
    table: TermTable, alphabets: Sequence[Alphabet], deadline: float
) -> tuple[list[int], list[Links]]:
    """Return the number of channels that carry terms on each bond, and what joins them."""
    numbers, tails = table.tails()
    firsts = tails.positions[numbers].astype(np.min_scalar_type(len(alphabets)))
    order = np.argsort(firsts, kind="stable")
    starts = starts_of(np.bincount(firsts, minlength=len(alphabets))).tolist()
    terms = _Entries(np.broadcast_to(START, len(numbers)), numbers, table.values, table.noise)
    pending, is_odd = terms.at(slice(0)), np.zeros(1, bool)
    links: list[Links] = []
    known: dict[bytes | None, _Channels] = {}
    crossing, slots = [0], np.empty(len(tails.following), np.int64)
    for site, alphabet in enumerate(alphabets):
        starting = terms.at(order[starts[site] : starts[site + 1]])
        left, tail, values, noise = _joined([starting, pending])
        here, size = tails.positions[tail] == site, len(alphabet.odd)
        sources = left * size + tails.elements[tail] * here
        matrix = _Entries(sources, np.where(here, tails.following[tail], tail), values, noise)
        ends = matrix.columns == NO_TAIL
        links.append((site, left[ends], sources[ends] % size, DONE, False, values[ends]))
        matrix = matrix.at(~ends)
        slots[matrix.columns] = np.arange(len(matrix.columns))  # numbers them without a sort
        local = matrix._replace(columns=slots[matrix.columns])
        # Small matrices recur along a uniform chain; large ones seldom do.
        key = b"".join(each.tobytes() for each in local) if len(local.rows) < _SMALL else None
        count, feeds, owe = channels = known.get(key) or _channels(local, deadline)
        if key:
            known[key] = channels
        pending = owe._replace(rows=owe.rows + 1, columns=matrix.columns[owe.columns])
        left, elements = np.divmod(feeds.rows, size)
        signed, is_odd = is_odd[left] ^ alphabet.odd[elements], np.zeros(count + 1, bool)
        is_odd[feeds.columns + 1] = signed
        links.append((site, left, elements, feeds.columns + 1, signed, feeds.values))
        crossing.append(count)
    return crossing, links


def _joined(parts: Sequence[_Entries]) -> _Entries:
    return _Entries(*map(np.concatenate, zip(*parts, strict=True)))


def _channels(matrix: _Entries, deadline: float) -> _Channels:
    """Return as few channels as carry the matrix."""
    # A row with a column of its own is independent of the rest, which settles most lattices.
    kept, rest = np.zeros(matrix.rows.max(initial=0) + 1, bool), matrix
    while (own := np.bincount(rest.columns)[rest.columns] == 1).any():
        kept[rest.rows[own]] = True
        rest = rest.at(~kept[rest.rows])
    parts = []
    for part in chain([_by_rows(matrix, kept)], _shared_channels(rest)):
        if time.perf_counter() > deadline:
            raise TimeoutError
        parts.append(part)
    if len(parts) == 1:
        return parts[0]
    firsts = np.cumsum([0, *(each.number for each in parts)]).tolist()
    shifted = list(zip(parts, firsts, strict=False))
    return _Channels(
        firsts[-1],
        _joined([p.feeds._replace(columns=p.feeds.columns + first) for p, first in shifted]),
        _joined([p.owe._replace(rows=p.owe.rows + first) for p, first in shifted]),
    )


def _by_rows(matrix: _Entries, kept: ndarray) -> _Channels:
    """Return one channel for each row that is `kept`."""
    rows, owe = np.flatnonzero(kept), matrix.at(kept[matrix.rows])
    ones = np.ones(len(rows))
    feeds = _Entries(rows, np.arange(len(rows)), ones, DUST * ones)
    return _Channels(len(rows), feeds, owe._replace(rows=(np.cumsum(kept) - 1)[owe.rows]))


def _shared_channels(matrix: _Entries, is_connected: bool = False) -> Iterator[_Channels]:
    if not len(matrix.rows):
        return
    (sources, rows), (_, columns) = renumbered(matrix.rows), renumbered(matrix.columns)
    shape = height, width = len(sources), columns.max() + 1
    work = float(height) * width * min(shape)
    if work > min(_QUICK_ELIMINATION, _MOST_ELIMINATION):
        if not is_connected:
            graph = _graph(rows, height + columns, (height + width, height + width))
            blocks = csgraph.connected_components(graph, directed=False)[1][rows]
            order = np.argsort(blocks.astype(np.min_scalar_type(blocks.max())), kind="stable")
            for block in np.split(order, np.cumsum(np.bincount(blocks))[:-1]):
                yield from _shared_channels(matrix.at(block), True)
            return
        cover = _covered(matrix, _graph(rows, columns, shape), sources)
        if work > _MOST_ELIMINATION or _has_rank(
            coo_array((matrix.values, (rows, columns)), shape), sum(each.number for each in cover)
        ):
            yield from cover
            return
    values, noise = np.zeros(shape, matrix.values.dtype), np.zeros(shape)
    values[rows, columns], noise[rows, columns] = matrix.values, matrix.noise
    spanning, shares = row_basis(values, noise)
    shares = shares[:, np.argsort(spanning)]
    kept = np.zeros(sources[-1] + 1, bool)
    kept[sources[spanning]] = True
    row, channel = np.nonzero(shares)
    feeds = _Entries(sources[row], channel, shares[row, channel], np.zeros(len(row)))
    yield _by_rows(matrix, kept)._replace(feeds=feeds)


def _graph(rows: ndarray, columns: ndarray, shape: tuple[int, int]) -> csr_array:
    entries = coo_array((np.ones(len(rows)), (rows, columns)), shape)
    entries.has_canonical_format = True  # no edge is there twice, which spares a sort
    return entries.tocsr()


def _covered(matrix: _Entries, graph: csr_array, sources: ndarray) -> list[_Channels]:
    """By König's theorem, the rows are those that no alternating path from a free row reaches."""
    partners = csgraph.maximum_bipartite_matching(graph, "row")
    reached = np.ones(len(sources), bool)
    reached[partners[partners >= 0]] = False
    while not reached[new := partners[reached @ graph > 0]].all():
        reached[new] = True
    kept = np.zeros(sources[-1] + 1, bool)
    kept[sources[~reached]] = True
    rest = matrix.at(~kept[matrix.rows])
    count, feeds, owe = _by_rows(_transposed(rest), np.bincount(rest.columns, minlength=1) > 0)
    return [_by_rows(matrix, kept), _Channels(count, _transposed(owe), _transposed(feeds))]


def _transposed(matrix: _Entries) -> _Entries:
    return matrix._replace(rows=matrix.columns, columns=matrix.rows)


def _has_rank(matrix: coo_array, rank: int) -> bool:
    """Whether it plainly has that rank, so that elimination would save nothing."""
    pivots = abs(scipy.linalg.qr(matrix.toarray(), mode="r", pivoting=True)[0].diagonal())
    return bool(pivots[rank - 1] > DUST * max(matrix.shape) * pivots[0])


def row_basis(residual: ndarray, noise: ndarray) -> tuple[list[int], ndarray]:
    """Rows that span a matrix, and a column of shares for each. Both arguments are overwritten.

    This is Gaussian elimination with complete pivoting, which keeps shares near or below 1.
    """
    shares = np.zeros((len(residual), min(residual.shape)), dtype=residual.dtype)
    kept: list[int] = []
    while residual.any():
        row, column = divmod(int(np.abs(residual).argmax()), residual.shape[1])
        multipliers = residual[:, column] / residual[row, column]
        multipliers[row] = 1
        ratios = np.abs(residual[row] / residual[row, column])
        from_pivot_row = np.abs(multipliers)[:, None] * noise[row]
        np.maximum(noise, np.maximum(from_pivot_row, noise[:, column, None] * ratios), out=noise)
        residual -= multipliers[:, None] * residual[row]
        residual[:, column] = 0
        residual[np.abs(residual) <= noise] = 0
        shares -= multipliers[:, None] * shares[row]
        shares[:, len(kept)] = multipliers
        kept.append(row)
    return kept, shares
