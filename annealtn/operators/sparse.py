"""The sparse MPO that compiled kernels read."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse

from annealtn.operators.alphabets import Alphabet, numbered
from annealtn.operators.basis import IDENTITY
from annealtn.operators.tolerances import DUST

# Every bond has two channels besides those of the terms that cross it.
START = 0  # only identities so far
DONE = -1  # only identities from here on

_SMALL_SITE = 4096  # entries, up to which a dense matrix is quicker to make and apply
_LINKS_AT_ONCE = 200_000  # which bounds the memory that assembling takes

# (site, left channels, elements, right channels, whether (-1)^F follows each element, weights).
# The site, the right channel and the flag may each be one for all.
Links = tuple[Any, np.ndarray, np.ndarray, Any, Any, np.ndarray]


class SparseMPO(NamedTuple):
    """An open MPO, as a list of its non-zero entries.

    Attributes
    ----------
    widths : int64[n + 1]
        Bond dimensions. The first and last are 1.
    starts : int64[n + 1]
        The entries of site k are ``starts[k]:starts[k + 1]``.
    index : int64[nnz, 4]
        Each entry's (left channel, right channel, row, column), ascending within a site.
    values : float64[nnz] or complex128[nnz]
        Real exactly when the operator is.
    """

    widths: np.ndarray
    starts: np.ndarray
    index: np.ndarray  # type: ignore[assignment]  # hides tuple.index, which nothing needs
    values: np.ndarray


class HasMPO(Protocol):
    """A Hamiltonian, or as much of one as a stored result keeps."""

    @property
    def dims(self) -> tuple[int, ...]: ...
    @property
    def mpo(self) -> SparseMPO: ...
    def __hash__(self) -> int: ...


def dense_tensors(mpo: SparseMPO, dims: Sequence[int]) -> list[np.ndarray]:
    """The tensors of ``mpo``, each with axes (left, right, row, column)."""
    tensors = []
    for site, dim in enumerate(dims):
        entries = slice(mpo.starts[site], mpo.starts[site + 1])
        tensor = np.zeros((*mpo.widths[site : site + 2], dim, dim), dtype=mpo.values.dtype)
        tensor[tuple(mpo.index[entries].T)] = mpo.values[entries]
        tensors.append(tensor)
    return tensors


def balanced(mpo: SparseMPO) -> tuple[SparseMPO, float]:
    """The MPO in a gauge that is free of any unit of energy, and the factor that it has lost.

    The largest term that each channel leads to is of order one, so a channel's size on the left
    is that of its terms. Only powers of two are used, which change no digit.
    """
    firsts = np.cumsum(mpo.widths) - mpo.widths
    sites = np.repeat(np.arange(len(firsts) - 1), np.diff(mpo.starts))
    left, right = firsts[sites] + mpo.index[:, 0], firsts[sites + 1] + mpo.index[:, 1]
    sizes, magnitudes = np.zeros(firsts[-1] + 1), abs(mpo.values)
    sizes[-1] = 1.0
    for end, start in pairwise(mpo.starts[::-1].tolist()):
        np.maximum.at(sizes, left[start:end], magnitudes[start:end] * sizes[right[start:end]])
    units = np.where(sizes > 0.0, np.ldexp(1.0, np.frexp(sizes)[1] - 1), 1.0)
    dead_end = (sizes[right] == 0.0) & (sizes[left] > 0.0)
    values = np.where(dead_end, 0.0, mpo.values * units[right] / units[left])
    return mpo._replace(values=values), float(units[0])


def through_site(mpo: SparseMPO, site: int, dim: int, block: np.ndarray) -> np.ndarray:
    """Apply one site of the MPO to a block: (a, left, column, b) becomes (a, row, right, b)."""
    entries, (width, following) = slice(*mpo.starts[site : site + 2]), mpo.widths[site : site + 2]
    left, right, row, column = mpo.index[entries].T
    places, shape = (row * following + right, left * dim + column), (dim * following, width * dim)
    if shape[0] * shape[1] > _SMALL_SITE:
        matrix = scipy.sparse.csr_array((mpo.values[entries], places), shape)
    else:
        matrix = np.zeros(shape, mpo.values.dtype)
        np.add.at(matrix, places, mpo.values[entries])
    product = matrix @ block.transpose(1, 2, 0, 3).reshape(shape[1], -1)
    return product.reshape(dim, following, len(block), -1).transpose(2, 0, 1, 3)


def assemble(
    alphabets: Sequence[Alphabet], crossing: Sequence[int], links: list[Links]
) -> SparseMPO:
    """Build an MPO from links, in the order of their sites, adding the identities that are idle.

    `crossing` gives, for each of the n + 1 bonds, the number of channels that carry terms. They
    are counted from 1. The links are used up.
    """
    widths = np.array(crossing, dtype=np.int64) + 2
    widths[[0, -1]] = 1
    kinds, parts, batch, held, first = numbered(alphabets), [], [], 0, 0
    for place, each in enumerate(links):
        batch.append(each)
        held += len(each[1])
        is_last = place + 1 == len(links)
        if is_last or (held > _LINKS_AT_ONCE and links[place + 1][0] > each[0]):
            parts.append(_entries(*kinds, widths, np.arange(first, each[0] + 1), batch))
            batch, held, first = [], 0, each[0] + 1
    links.clear()  # a molecule's take as much memory as its MPO
    counts, index, values = map(np.concatenate, zip(*parts, strict=True))
    return SparseMPO(widths, np.append(0, np.cumsum(counts)), index, values)


def _entries(
    alphabets: Sequence[Alphabet],
    kinds: np.ndarray,
    widths: np.ndarray,
    sites: np.ndarray,
    links: list[Links],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the number of entries on each of these sites, and their indices and values."""
    for idle, channel in ((sites[sites < len(kinds) - 1], START), (sites[sites > 0], DONE)):
        left, elements = np.full_like(idle, channel), np.full_like(idle, IDENTITY)
        links = [*links, (idle, left, elements, channel, False, np.ones(len(idle)))]
    site, left, element, right, signed, weights = (
        np.concatenate(
            [
                x if isinstance(x, np.ndarray) else np.full(len(each[1]), x)
                for x, each in zip(column, links, strict=True)
            ]
        )
        for column in zip(*links, strict=True)
    )
    left, right = left % widths[site], right % widths[site + 1]
    dim = max(len(each.signs) for each in alphabets)
    shape = (len(kinds), widths.max(), widths.max(), dim, dim)
    keys, values = [], []
    for kind in np.unique(kinds[sites]).tolist():
        chosen, alphabet = np.flatnonzero(kinds[site] == kind), alphabets[kind]
        rows, columns, entries = alphabet.entries
        which, slot = np.nonzero(entries[element[chosen]])
        link = chosen[which]
        row, column = rows[element[link], slot], columns[element[link], slot]
        keys.append(np.ravel_multi_index((site[link], left[link], right[link], row, column), shape))
        signs = np.where(signed[link], alphabet.signs[column], 1.0)
        values.append(weights[link] * entries[element[link], slot] * signs)
    del which, slot, link, row, column, signs  # a molecule's middle site has millions
    unique_keys, sums = _sum_duplicates(np.concatenate(keys), np.concatenate(values))
    index = np.empty((len(sums), 4), np.int64)
    for axis in range(4, 0, -1):
        unique_keys, index[:, axis - 1] = np.divmod(unique_keys, shape[axis])
    return np.bincount(unique_keys - sites[0], minlength=len(sites)), index, sums


def _sum_duplicates(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add up values that share a key, and leave out the sums that cancel."""
    order = np.argsort(keys, kind="stable")
    keys, values = keys[order], values[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    sums = np.add.reduceat(values, firsts)
    kept = np.abs(sums) > DUST / 2 * np.add.reduceat(np.abs(values), firsts)
    return keys[firsts[kept]], sums[kept]
