"""An MPO whose every channel carries one charge.

That of a list of terms is built so. In any other, each channel is split by the charge that the
terms on its left have added. Channels that this makes redundant are then written in terms of the
others, which keeps the MPO sparse.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.operators.channels import row_basis
from annealtn.operators.hamiltonian import Hamiltonian, string_sum
from annealtn.operators.sparse import HasMPO, SparseMPO, balanced, dense_tensors
from annealtn.operators.symmetry import Keys

_NOISE = 1e-12  # of all that leaves a channel, which an MPO's gauge can leave in other entries

# The charge after a site takes its `column` level to its `row` level: (site, charge, row, column).
Shift = Callable[[int, Hashable, int, int], Hashable]


class ChargedMPO(NamedTuple):
    """`keys[k][a]` is the bra's charge minus the ket's, on bond k, in channel a.

    The operator is `unit` times the MPO. `leak` is the size of the largest term of a Hamiltonian
    that changes the charges.
    """

    mpo: SparseMPO
    keys: list[ndarray]
    leak: float
    unit: float


class Split(NamedTuple):
    """One site's tensor, and its right channels' charges and shares in the channels as they were.

    `ended` gives, for each charge with which terms end there, their matrix from each left channel.
    """

    tensor: ndarray
    charges: tuple[Hashable, ...]
    shares: ndarray
    ended: dict[Hashable, ndarray]


@lru_cache(maxsize=16)
def charged_form(operator: HasMPO, keys: Keys) -> ChargedMPO:
    """Return the part of an operator that conserves the charges. The rest has no expectation."""
    levels = [tuple(level.tolist()) for level in keys.levels]
    mpo, unit = balanced(mpo_for(operator, keys))
    if (channels := _channel_keys(mpo, keys)) is not None:
        return ChargedMPO(mpo, channels, 0.0, unit)
    tensors, last = dense_tensors(mpo, operator.dims), len(levels) - 1

    def shift(sign: int, k: int, charge: Any, row: int, column: int) -> Any:
        level = levels[k if sign > 0 else last - k]
        step = keys.added(level[row], level[column], -1)
        return keys.added(charge, step, sign)

    splits = list(split_channels(tensors, 0, partial(shift, 1), levels))
    leaks = any(split.ended for split in splits)
    is_measured = leaks and isinstance(operator, Hamiltonian)
    leak = max(size for _, size in broken_terms(splits)) if is_measured else 0.0
    tensors, charges = [each.tensor for each in splits], [(0,), *(each.charges for each in splits)]
    # Only a split that drops terms or adds channels can leave some that are redundant on the right.
    if leaks or list(map(len, charges)) != mpo.widths.tolist():
        mirrored = [_mirrored(tensor) for tensor in reversed(tensors)]
        splits = list(split_channels(mirrored, 0, partial(shift, -1), levels[::-1]))
        tensors = [_mirrored(each.tensor) for each in reversed(splits)]
        charges = [*(each.charges[::-1] for each in reversed(splits)), (0,)]
    places = [np.nonzero(tensor) for tensor in tensors]
    sparse = SparseMPO(
        np.array([len(each) for each in charges]),
        np.cumsum([0, *(len(place[0]) for place in places)]),
        np.concatenate([np.column_stack(place) for place in places]),
        np.concatenate([tensor[place] for tensor, place in zip(tensors, places, strict=True)]),
    )
    return ChargedMPO(sparse, [np.array(each, np.int64) for each in charges], leak * unit, unit)


def mpo_for(operator: HasMPO, keys: Keys) -> SparseMPO:
    """Return the operator's MPO in the alphabet whose letters each have one charge."""
    terms = string_sum(operator) if isinstance(operator, Hamiltonian) else None
    flat = np.concatenate(keys.levels)
    are_parities = np.array_equal(keys.negated(flat), flat)  # which X has, as well as S+
    return (terms and not are_parities and terms.ladder_mpo) or operator.mpo


def _channel_keys(mpo: SparseMPO, keys: Keys) -> list[ndarray] | None:
    """Return the key of each bond's channels, unless one has several or a term ends with one."""
    bonds = [np.zeros(1, np.int64)]
    for k, level in enumerate(keys.levels):
        left, right, row, column = mpo.index[mpo.starts[k] : mpo.starts[k + 1]].T
        arriving = keys.added(keys.added(bonds[-1][left], level[row]), level[column], -1)
        bonds.append(np.zeros(mpo.widths[k + 1], np.int64))
        bonds[-1][right] = arriving
        if bonds[-1][-1] or (bonds[-1][right] != arriving).any():
            return None
    return bonds


def split_channels(
    tensors: Sequence[ndarray], neutral: Hashable, shift: Shift, kinds: Sequence[Hashable]
) -> Iterator[Split]:
    """Split each site in turn. The first and the last channel keep their meaning, and no charge.

    Sites of one kind shift charges alike, so a uniform chain repeats a few splits.
    """
    last, known = Split(np.ones(0), (neutral,), np.ones((1, 1)), {}), {}
    links = [abs(tensor).max(axis=(2, 3)) for tensor in tensors]
    sizes = [np.ones(1)]  # of the largest term that each channel leads to
    for link in reversed(links):
        sizes.append((link * sizes[-1]).max(axis=1))
    for k, (tensor, link, beyond) in enumerate(zip(tensors, links, sizes[-2::-1], strict=True)):
        given = kinds[k], tensor.shape, tensor.tobytes(), last.charges, last.shares.tobytes()
        if given not in known:
            leaving = (abs(last.shares) @ (link * beyond)).max(axis=1, keepdims=True)
            with np.errstate(divide="ignore", invalid="ignore"):
                noise = np.nan_to_num(_NOISE * leaving / beyond, nan=np.inf)
            noise[0, 0] = noise[-1, -1] = (
                0.0  # the idle channels stay, even where no term uses them
            )
            known[given] = _split(tensor, last, noise, neutral, partial(shift, k))
        yield (last := known[given])


def _split(
    tensor: ndarray, last: Split, noise: ndarray, neutral: Hashable, shift: Callable
) -> Split:
    width, dim = tensor.shape[1:3]
    # Rows are (left channel, row, column), and columns the right channels as they were.
    flat = tensor.transpose(0, 2, 3, 1).reshape(len(tensor), -1)
    matrix, noise = (last.shares @ flat).reshape(-1, width), noise.repeat(dim * dim, axis=0)
    matrix[abs(matrix) <= noise] = 0.0
    groups: dict[Hashable, list[int]] = defaultdict(list, {neutral: []})
    for place in np.flatnonzero(matrix.any(axis=1)).tolist():
        left, element = divmod(place, dim * dim)
        groups[shift(last.charges[left], *divmod(element, dim))].append(place)
    first, final = np.eye(width)[[0, -1]]
    channels, ended = [(neutral, 0, first)], {}
    for charge, rows in groups.items():
        part = matrix[rows]
        if charge != neutral and part[:, -1].any():
            ended[charge] = np.zeros((len(last.charges), dim * dim), matrix.dtype)
            ended[charge].flat[rows] = part[:, -1]
        used = 1 + np.flatnonzero(part[:, 1:-1].any(axis=0))
        for kept, shares in _column_basis(part[:, used], noise[rows][:, used]):
            channels.append((charge, used[kept], np.zeros(width, matrix.dtype)))
            channels[-1][2][used] = shares
    channels += [(neutral, -1, final)] * (width > 1)
    new = np.zeros((len(matrix), len(channels)), matrix.dtype)
    for right, (charge, column, _) in enumerate(channels):
        new[groups[charge], right] = matrix[groups[charge], column]
    tensor = new.reshape(-1, dim, dim, len(channels)).transpose(0, 3, 1, 2)
    charges, _, all_shares = zip(*channels, strict=True)
    return Split(tensor, charges, np.array(all_shares), ended)


def broken_terms(splits: Iterable[Split]) -> Iterator[tuple[Hashable, float]]:
    """Yield the charge of the terms that end with one, site by site, and their root mean square.

    Rounding can leave two channels nearly alike, so each charge's are made orthonormal first.
    """
    factor = np.ones((1, 1))
    for split in splits:
        root = math.sqrt(split.tensor.shape[2])
        for charge, own in split.ended.items():
            yield charge, float(np.linalg.norm(factor @ own)) / root
        columns = (
            np.tensordot(factor, split.tensor, 1).swapaxes(1, 3).reshape(-1, len(split.charges))
        )
        factor, groups = np.zeros((len(split.charges),) * 2, columns.dtype), defaultdict(list)
        for channel, charge in enumerate(split.charges):
            groups[charge].append(channel)
        for members in groups.values():
            triangle = np.asarray(np.linalg.qr(columns[:, members], "r"))
            factor[np.ix_(members[: len(triangle)], members)] = triangle / root


def _column_basis(matrix: ndarray, noise: ndarray) -> Iterator[tuple[int, ndarray]]:
    """Yield columns that span a matrix, each with its share in every column."""
    if (np.count_nonzero(matrix, axis=1) <= 1).all():  # as where terms only pass through
        return enumerate(np.eye(matrix.shape[1]))
    kept, shares = row_basis(matrix.T.copy(), noise.T.copy())
    return zip(kept, shares.T, strict=False)


def _mirrored(tensor: ndarray) -> ndarray:
    """Seen from the right, the channel of finished terms is the one that has not started."""
    return tensor[::-1, ::-1].swapaxes(0, 1)
