"""How a config's blocks hold the padded array of a PEPS's sites."""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np
from numpy import ndarray

from annealtn.contract.canonical import right_canonical
from annealtn.contract.lattice import padded, unpadded
from annealtn.contract.peps.fermionic_arrays import with_even_sites
from annealtn.contract.peps.gauge import Gauged, balanced
from annealtn.contract.peps.signs import entry_parities
from annealtn.contract.sequential import isometries, tensor_shapes


class Layout(ABC):
    """Number `sources[k]` of a config's data is entry `targets[k]` of the array."""

    is_graded: bool

    def __init__(self, shape: tuple[int, ...], sources: ndarray, targets: ndarray, size: int):
        self.shape, self._sources, self._targets, self._size = shape, sources, targets, size
        self.used = self.spread(np.ones(size, bool))  # the entries that are no padding

    def spread(self, data: ndarray) -> ndarray:
        """Return any vector of a config's size as an array of sites."""
        sites = np.zeros(self.shape, data.dtype)
        sites.ravel()[self._targets] = data[self._sources]
        return sites

    def sites(self, data: ndarray) -> ndarray:
        """Return the PEPS that a config's data stands for."""
        return self.spread(data)

    def balanced(self, sites: ndarray) -> Gauged:
        """Return the PEPS in the balanced gauge."""
        return balanced(sites, self.is_graded)

    def balanced_sites(self, data: ndarray) -> ndarray:
        """Return the PEPS of a config's data in that gauge."""
        return self.balanced(self.sites(data)).sites

    def pull_back(self, gradient: ndarray) -> ndarray:
        """Turn a gradient by the sites into one by the isometries."""
        pulled = np.zeros(self._size, gradient.dtype)
        pulled[self._sources] = gradient.ravel()[self._targets]
        return pulled

    def widened(self, sites: ndarray) -> ndarray:
        """Return a PEPS of smaller bonds in our shape."""
        grown = np.zeros(self.shape, sites.dtype)
        grown[tuple(map(slice, sites.shape))] = sites
        return grown

    @abstractmethod
    def isometries(self, sites: ndarray) -> list[ndarray]:
        """Return blocks that hold a PEPS, whose bonds may be smaller than ours."""


class RowLayout(Layout):
    """The paper's form: each row is an MPS of isometries, whose sites are (physical, up, down)."""

    is_graded = False

    def __init__(self, dims: tuple[int, ...], grid: tuple[int, int], bond_dim: int) -> None:
        self._dims, self._bond_dim = dims, bond_dim
        whole = (*grid, max(dims), *(bond_dim,) * 4)
        sources, targets, size = [], [], 0
        for row in self._rows(np.arange(np.prod(whole)).reshape(whole)):
            shapes = tensor_shapes([tensor.shape[1] for tensor in row], bond_dim)
            for tensor, shape in zip(row, shapes, strict=True):
                # The ancilla may be smaller than the bonds, and is projected on the last site.
                used = tuple(map(slice, np.minimum(shape, tensor.shape)))
                targets.append(tensor[used].ravel())
                sources.append(size + np.arange(shape.prod()).reshape(shape)[used].ravel())
                size += shape.prod()
        super().__init__(whole, np.concatenate(sources), np.concatenate(targets), size)

    def isometries(self, sites: ndarray) -> list[ndarray]:
        rows = map(right_canonical, self._rows(self.widened(sites)))
        return [block for row in rows for block in isometries(row, self._bond_dim)]

    def _rows(self, sites: ndarray) -> list[list[ndarray]]:
        """Return each row as (left, (physical up down), right) tensors."""
        tensors = [
            each.transpose(3, 0, 1, 4, 2).reshape(each.shape[3], -1, each.shape[2])
            for each in unpadded(sites, self._dims)
        ]
        return [tensors[k : k + sites.shape[1]] for k in range(0, len(tensors), sites.shape[1])]


class GradedLayout(Layout):
    """Block k is the unit vector of those entries of site k that parity allows.

    The first site has the state's `parity`, and the others are even: a lone fermion is joined to
    another by odd bonds. Without bonds there are none of those, so there a block has all levels.
    Each site then keeps its heavier parity, but the first, which makes the total right.
    """

    is_graded = True

    def __init__(self, dim: int, grid: tuple[int, int], bond_dim: int, parity: int) -> None:
        whole, self._parity = (*grid, dim, *(bond_dim,) * 4), parity
        places = unpadded(np.arange(np.prod(whole)).reshape(whole), [dim] * (grid[0] * grid[1]))
        blocks = [
            each[(entry_parities(each.shape) == (0 if k else parity)) | (bond_dim == 1)]
            for k, each in enumerate(places)
        ]
        self._cuts, targets = np.cumsum(list(map(len, blocks)))[:-1], np.concatenate(blocks)
        super().__init__(whole, np.arange(len(targets)), targets, len(targets))

    def sites(self, data: ndarray) -> ndarray:
        sites = self.spread(data)
        if self.shape[-1] > 1:
            return sites
        odd = _heavier_parities(sites)
        odd.flat[0] ^= (odd.sum() + self._parity) % 2
        return sites * np.equal.outer(odd, entry_parities(self.shape[2:]))

    def widened(self, sites: ndarray) -> ndarray:
        if sites.shape[-1] == 1 < self.shape[-1]:
            odd, tensors = _heavier_parities(sites).ravel(), sites.reshape(-1, *sites.shape[2:])
            sites = padded(
                with_even_sites(list(tensors), odd.tolist(), self.shape[1]), self.shape[1]
            )
        return super().widened(sites)

    def isometries(self, sites: ndarray) -> list[ndarray]:
        blocks = np.split(self.pull_back(self.widened(sites)), self._cuts)
        return [(each / np.linalg.norm(each))[:, None] for each in blocks]


def _heavier_parities(sites: ndarray) -> ndarray:
    signs = 1 - 2 * entry_parities(sites.shape[2:])
    return (np.tensordot(abs(sites) ** 2, signs, signs.ndim) < 0).astype(int)


row_layout = lru_cache(maxsize=16)(RowLayout)
graded_layout = lru_cache(maxsize=16)(GradedLayout)
