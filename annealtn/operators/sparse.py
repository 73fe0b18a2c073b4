"""The sparse MPO that compiled kernels read."""

import functools
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse

from annealtn.operators.basis import IDENTITY, basis
from annealtn.operators.tolerances import DUST

# Every bond has two channels besides those of the terms that cross it.
START = 0  # only identities so far
DONE = -1  # only identities from here on

_SMALL_SITE = 4096  # entries, up to which a dense matrix is quicker to make and apply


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
    dims: Sequence[int], crossing: Sequence[int], links: np.ndarray, weights: np.ndarray
) -> SparseMPO:
    """Build an MPO from weighted basis elements, adding the identities of START and DONE.

    Parameters
    ----------
    dims : sequence of int
        The dimension of each site.
    crossing : sequence of int
        For each of the n + 1 bonds, the number of channels, counted from 1, that carry terms.
    links : int64[m, 4]
        (site, left channel, right channel, basis element).
    weights : ndarray
        The coefficient of each link.
    """
    length = len(dims)
    widths = np.array(crossing, dtype=np.int64) + 2
    widths[[0, -1]] = 1

    idle = np.full((2, length - 1, 4), IDENTITY, dtype=np.int64)
    idle[0, :, 0], idle[0, :, 1:3] = np.arange(length - 1), START
    idle[1, :, 0], idle[1, :, 1:3] = np.arange(1, length), DONE
    site, left, right, element = np.concatenate([links, *idle]).T
    weights = np.concatenate([weights, np.ones(2 * (length - 1))])
    left, right = left % widths[site], right % widths[site + 1]

    shape = (length, widths.max(), widths.max(), max(dims), max(dims))
    link_dims = np.array(dims)[site]
    keys, values = [], []
    for dim in set(dims):
        chosen = np.flatnonzero(link_dims == dim)
        rows, columns, entries = (table[element[chosen]] for table in _element_entries(dim))
        which, slot = np.nonzero(entries)
        link = chosen[which]
        place = (site[link], left[link], right[link], rows[which, slot], columns[which, slot])
        keys.append(np.ravel_multi_index(place, shape))
        values.append(weights[link] * entries[which, slot])

    unique_keys, sums = _sum_duplicates(np.concatenate(keys), np.concatenate(values))
    entry_sites, *index = np.unravel_index(unique_keys, shape)
    starts = np.searchsorted(entry_sites, np.arange(length + 1)).astype(np.int64)
    return SparseMPO(widths, starts, np.stack(index, axis=1, dtype=np.int64), sums)


@functools.cache
def _element_entries(dim: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, columns and values of each basis element's entries, padded with zeros to ``dim``."""
    flat = basis(dim).reshape(dim * dim, dim * dim)
    places = np.argsort(flat == 0, axis=1, kind="stable")[:, :dim]
    return places // dim, places % dim, np.take_along_axis(flat, places, axis=1)


def _sum_duplicates(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add up values that share a key, and leave out the sums that cancel."""
    unique_keys, slots = np.unique(keys, return_inverse=True)
    sums = np.zeros(len(unique_keys), dtype=values.dtype)
    np.add.at(sums, slots, values)
    kept = np.abs(sums) > DUST / 2 * np.bincount(slots, np.abs(values), len(sums))
    return unique_keys[kept], sums[kept]
