"""The paper's form of a PEPS: each row is an MPS whose sites are (physical, up, down)."""

from functools import lru_cache

import numpy as np
from numpy import ndarray

from annealtn.contract.canonical import right_canonical
from annealtn.contract.sequential import isometries, tensor_shapes


@lru_cache(maxsize=16)
def row_layout(dims: tuple[int, ...], grid: tuple[int, int], bond_dim: int) -> "RowLayout":
    """Return the layout of a lattice."""
    return RowLayout(dims, grid, bond_dim)


class RowLayout:
    """Maps between the padded array of sites and the rows' isometries, laid end to end."""

    def __init__(self, dims: tuple[int, ...], grid: tuple[int, int], bond_dim: int) -> None:
        self._dims, self._bond_dim = np.reshape(dims, grid), bond_dim
        self.shape = (*grid, max(dims), *(bond_dim,) * 4)
        places = np.arange(np.prod(self.shape)).reshape(self.shape)
        sources, targets, self._size = [], [], 0
        for i in range(grid[0]):
            row = self._row(places, i)
            shapes = tensor_shapes([tensor.shape[1] for tensor in row], bond_dim)
            for tensor, shape in zip(row, shapes, strict=True):
                # The ancilla may be smaller than the bonds, and is projected on the last site.
                used = tuple(map(slice, np.minimum(shape, tensor.shape)))
                targets.append(tensor[used].ravel())
                sources.append(self._size + np.arange(shape.prod()).reshape(shape)[used].ravel())
                self._size += shape.prod()
        self._sources, self._targets = np.concatenate(sources), np.concatenate(targets)
        self.used = self.sites(np.ones(self._size, bool))  # the entries that are no padding

    def sites(self, data: ndarray) -> ndarray:
        """Return the PEPS that the isometries prepare."""
        sites = np.zeros(self.shape, data.dtype)
        sites.ravel()[self._targets] = data[self._sources]
        return sites

    def pull_back(self, gradient: ndarray) -> ndarray:
        """Turn a gradient by the sites into one by the isometries."""
        pulled = np.zeros(self._size, gradient.dtype)
        pulled[self._sources] = gradient.ravel()[self._targets]
        return pulled

    def isometries(self, sites: ndarray) -> list[ndarray]:
        """Return isometries that prepare a PEPS, whose bonds may be smaller than ours."""
        grown = np.zeros(self.shape, sites.dtype)
        grown[tuple(map(slice, sites.shape))] = sites
        rows = (right_canonical(self._row(grown, i)) for i in range(len(grown)))
        return [block for row in rows for block in isometries(row, self._bond_dim)]

    def _row(self, sites: ndarray, i: int) -> list[ndarray]:
        """Return row i as (left, (physical up down), right) tensors."""
        rows, columns = self._dims.shape
        tensors = []
        for j, dim in enumerate(self._dims[i]):
            inside = i + 1 < rows, j + 1 < columns, j > 0, i > 0
            up, right, left, down = (self._bond_dim if bond else 1 for bond in inside)
            tensor = sites[i, j, :dim, :up, :right, :left, :down]
            tensors.append(tensor.transpose(3, 0, 1, 4, 2).reshape(left, -1, right))
        return tensors
