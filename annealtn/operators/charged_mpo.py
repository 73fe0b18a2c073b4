"""An MPO whose every channel carries one charge, from any other.

Each channel is split by the charge that the terms on its left have added. Channels that this makes
redundant are then written in terms of the others, which keeps the MPO sparse.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.operators.channels import row_basis
from annealtn.operators.sparse import HasMPO, SparseMPO, dense_tensors
from annealtn.operators.symmetry import Keys

_NOISE = 1e-13  # of a one-site matrix's largest entry, which an MPO's gauge can leave in the others

# The charge after a site takes its `column` level to its `row` level: (charge, site, row, column).
Shift = Callable[[Hashable, int, int, int], Hashable]


class ChargedMPO(NamedTuple):
    """`keys[k][a]` is the bra's charge minus the ket's, on bond k, in channel a.

    `leak` is the size of the largest term that was left out, since it changes the charges.
    """

    mpo: SparseMPO
    keys: list[ndarray]
    leak: float


class Split(NamedTuple):
    """One site's tensor, its right channels' charges, and the terms that end there with a charge."""

    tensor: ndarray
    charges: list[Hashable]
    ended: dict[Hashable, float]  # the size of those, for each charge


@lru_cache(maxsize=16)
def charged_form(operator: HasMPO, keys: Keys) -> ChargedMPO:
    """Return the part of an operator that conserves the charges. The rest has no expectation."""
    levels = [level.tolist() for level in keys.levels]
    tensors, last = dense_tensors(operator.mpo, operator.dims), len(levels) - 1

    def shift(charge: Hashable, k: int, row: int, column: int, sign: int = 1) -> Hashable:
        step = keys.added(levels[k][row], levels[k][column], -1)
        return keys.added(charge, step, sign)  # type: ignore[arg-type]

    splits = list(split_channels(tensors, 0, shift))
    leak = max((size for each in splits for size in each.ended.values()), default=0.0)
    mirrored = [_mirrored(each.tensor) for each in reversed(splits)]
    splits = list(split_channels(mirrored, 0, lambda c, k, *step: shift(c, last - k, *step, -1)))
    tensors = [_mirrored(each.tensor) for each in reversed(splits)]
    charges = [*(each.charges[::-1] for each in reversed(splits)), [0]]
    places = [np.nonzero(tensor) for tensor in tensors]
    sparse = SparseMPO(
        np.array([len(each) for each in charges]),
        np.cumsum([0, *(len(place[0]) for place in places)]),
        np.concatenate([np.column_stack(place) for place in places]),
        np.concatenate([tensor[place] for tensor, place in zip(tensors, places, strict=True)]),
    )
    return ChargedMPO(sparse, [np.array(each, np.int64) for each in charges], leak)


def split_channels(tensors: Sequence[ndarray], neutral: Hashable, shift: Shift) -> Iterator[Split]:
    """Split each site in turn. The first and the last channel keep their meaning, and no charge."""
    charges, carried, sizes = [neutral], np.ones((1, 1)), np.ones(1)
    for k, tensor in enumerate(tensors):
        width, dim = tensor.shape[1:3]
        # Rows are (left channel, row, column), and columns the right channels as they were.
        flat = tensor.transpose(0, 2, 3, 1).reshape(len(tensor), -1)
        matrix = (carried @ flat).reshape(-1, width)
        noise = _NOISE * (abs(carried) @ abs(tensor).max(axis=(2, 3))).repeat(dim * dim, axis=0)
        matrix[abs(matrix) <= noise] = 0.0
        groups: dict[Hashable, list[int]] = defaultdict(list, {neutral: []})
        for place in np.flatnonzero(matrix.any(axis=1)).tolist():
            left, element = divmod(place, dim * dim)
            groups[shift(charges[left], k, *divmod(element, dim))].append(place)
        ends, weights = np.eye(width)[[0, -1]], sizes.repeat(dim * dim)
        channels = [(neutral, groups[neutral], 0, ends[0])]
        ended = {}
        for charge, rows in groups.items():
            part = matrix[rows]
            if charge != neutral and part[:, -1].any():
                ended[charge] = float(abs(part[:, -1] * weights[rows]).max())
            used = 1 + np.flatnonzero(part[:, 1:-1].any(axis=0))
            for kept, shares in _column_basis(part[:, used], noise[rows][:, used]):
                whole = np.zeros(width, matrix.dtype)
                whole[used] = shares
                channels.append((charge, rows, used[kept], whole))
        channels += [(neutral, groups[neutral], -1, ends[1])] * (width > 1)
        new = np.zeros((len(matrix), len(channels)), matrix.dtype)
        for right, (_, rows, column, _) in enumerate(channels):
            new[rows, right] = matrix[rows, column]
        charges, carried = [each[0] for each in channels], np.array([each[3] for each in channels])
        sizes = abs(new * weights[:, None]).max(axis=0)
        yield Split(new.reshape(-1, dim, dim, len(channels)).transpose(0, 3, 1, 2), charges, ended)


def _column_basis(matrix: ndarray, noise: ndarray) -> Iterator[tuple[int, ndarray]]:
    """Yield columns that span a matrix, each with its share in every column."""
    if (np.count_nonzero(matrix, axis=1) <= 1).all():  # as where terms only pass through
        return enumerate(np.eye(matrix.shape[1]))
    kept, shares = row_basis(matrix.T.copy(), noise.T.copy())
    return zip(kept, shares.T, strict=False)


def _mirrored(tensor: ndarray) -> ndarray:
    """Seen from the right, the channel of finished terms is the one that has not started."""
    return tensor[::-1, ::-1].swapaxes(0, 1)
