"""Build the narrowest MPO for a sum of strings.

The strings that cross a bond form a matrix of coefficients: one row for each operator on the
left, one column for each tail still to be applied on the right. The bond needs as many
channels as that matrix has rank. Keeping a subset of its rows, and writing the others in
terms of them, reaches that rank without the fill-in of an SVD. Each coefficient is compared
only with its own rounding error, so a weak term is safe beside a strong one.
"""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from annealtn.operators.basis import IDENTITY
from annealtn.operators.sparse import DONE, START, SparseMPO, assemble
from annealtn.operators.tolerances import DUST

String = tuple[tuple[int, int], ...]  # (position, basis element), ascending
Weight = tuple[complex, float]  # a coefficient and its rounding error

_Tail = tuple[int, int, int]  # (position, basis element, number of the tail that follows)
_Source = tuple[int, int]  # (left channel, basis element)
_Row = dict[int, Weight]  # the weight of each tail, by number
_Channel = tuple[_Row, list[tuple[_Source, complex]]]  # what it owes, and what feeds it

_NO_TAIL = -1

# Small blocks recur along a uniform chain; large ones seldom do, and would bloat the cache.
_LARGEST_CACHED_BLOCK = 256
# A block that takes more operations is left as it is. It is that large because its rank is.
_MOST_ELIMINATION = 3e7


def strings_to_mpo(weights: dict[String, Weight], dims: Sequence[int], dtype: type) -> SparseMPO:
    """The MPO of a sum of non-empty strings."""
    numbers: dict[_Tail, int] = {}
    starting: list[_Row] = [{} for _ in dims]
    for string, weight in weights.items():
        number = _NO_TAIL
        for position, element in reversed(string):
            number = numbers.setdefault((position, element, number), len(numbers))
        starting[string[0][0]][number] = weight
    tails = list(numbers)

    links: list[tuple[int, int, int, int]] = []
    values: list[complex] = []
    crossing = [0]
    pending: list[_Row] = []
    for site in range(len(dims)):
        rows: dict[_Source, _Row] = {}
        for left, row in enumerate([starting[site], *pending], START):
            for number, weight in row.items():
                position, element, following = tails[number]
                if position != site:
                    rows.setdefault((left, IDENTITY), {})[number] = weight
                elif following != _NO_TAIL:
                    rows.setdefault((left, element), {})[following] = weight
                else:
                    links.append((site, left, DONE, element))
                    values.append(weight[0])
        pending = []
        for right, (row, sources) in enumerate(_channels(rows), START + 1):
            pending.append(row)
            for (left, element), share in sources:
                links.append((site, left, right, element))
                values.append(share)
        crossing.append(len(pending))
    link_array = np.array(links, dtype=np.int64).reshape(-1, 4)
    return assemble(dims, crossing, link_array, np.array(values, dtype=dtype))


def _channels(rows: dict[_Source, _Row]) -> Iterator[_Channel]:
    """As few channels as carry all of ``rows``."""
    # A row with a tail of its own is independent of the rest, which settles most lattices.
    while rows:
        tails = [number for row in rows.values() for number in row]
        if len(set(tails)) == len(tails):
            independent = list(rows)
        else:
            own = {number for number, count in Counter(tails).items() if count == 1}
            independent = [source for source, row in rows.items() if not own.isdisjoint(row)]
        if not independent:
            break
        for source in independent:
            yield rows.pop(source), [(source, 1.0)]
    for block in _connected(rows):
        yield from _shared_channels(block)


def _connected(rows: dict[_Source, _Row]) -> Iterator[dict[_Source, _Row]]:
    """Yield the sets of rows that shared tails connect."""
    sources, holders = list(rows), defaultdict(list)
    for place, row in enumerate(rows.values()):
        for number in row:
            holders[number].append(place)
    seen: set[int] = set()
    for first in range(len(sources)):
        block: dict[_Source, _Row] = {}
        tails = [] if first in seen else list(rows[sources[first]])
        while joined := sorted({k for tail in tails for k in holders.pop(tail, ())} - seen):
            seen.update(joined)
            block |= {sources[k]: rows[sources[k]] for k in joined}
            tails = [number for k in joined for number in rows[sources[k]]]
        if block:
            yield block


def _shared_channels(block: dict[_Source, _Row]) -> Iterator[_Channel]:
    sources = list(block)
    tails = dict.fromkeys(number for row in block.values() for number in row)
    if len(sources) * len(tails) * min(len(sources), len(tails)) > _MOST_ELIMINATION:
        yield from _plain_channels(block, len(sources) <= len(tails))
        return
    table = tuple(
        tuple([row.get(number, (0.0, 0.0)) for number in tails]) for row in block.values()
    )
    small = len(sources) * len(tails) <= _LARGEST_CACHED_BLOCK
    for kept, shares in (_cached_row_basis if small else _row_basis)(table):
        yield block[sources[kept]], [(sources[row], share) for row, share in shares]


def _plain_channels(block: dict[_Source, _Row], by_rows: bool) -> list[_Channel]:
    """One channel for each row, or for each tail."""
    if by_rows:
        return [(row, [(source, 1.0)]) for source, row in block.items()]
    feeds = defaultdict(list)
    for source, row in block.items():
        for number, (value, _) in row.items():
            feeds[number].append((source, value))
    return [({number: (1.0, DUST)}, sources) for number, sources in feeds.items()]


def _row_basis(
    table: tuple[tuple[Weight, ...], ...],
) -> list[tuple[int, list[tuple[int, complex]]]]:
    """Rows that span a matrix, each with its share in every row that needs it."""
    weights = np.array(table)
    residual, noise = weights[..., 0].copy(), weights[..., 1].real.copy()
    if not residual.imag.any():
        residual = residual.real.copy()
    kept, shares = row_basis(residual, noise)
    return [
        (row, [(other, share) for other, share in enumerate(column) if share])
        for row, column in zip(kept, shares.T.tolist(), strict=False)
    ]


def row_basis(residual: np.ndarray, noise: np.ndarray) -> tuple[list[int], np.ndarray]:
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


_cached_row_basis = functools.lru_cache(maxsize=256)(_row_basis)
