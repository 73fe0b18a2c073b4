"""A small PEPS as a dense vector, and gradients back through that contraction."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray


class DenseContraction:
    """Contracts site by site, row by row. `vector` is the state.

    The open part has the axes (physical legs so far, up legs of this row, (left, down) legs of
    the next site, down legs still to come).
    """

    def __init__(self, sites: ndarray, dims: Sequence[int]) -> None:
        rows, columns, bond = *sites.shape[:2], sites.shape[-1]
        self._shape, self._steps = sites.shape, []
        part, physical = np.ones(1, sites.dtype), 1
        for (i, j), dim in zip(np.ndindex(rows, columns), dims, strict=True):
            inside = i + 1 < rows, j + 1 < columns, j > 0, i > 0
            up, right, left, down = (bond if leg else 1 for leg in inside)
            place = i, j, *map(slice, (dim, up, right, left, down))
            matrices = sites[place].reshape(dim, 1, up * right, left * down)
            part = part.reshape(physical, 1, up**j, left * down, -1)
            self._steps.append((place, matrices, part))
            part, physical = matrices @ part, physical * dim
        self.vector = part.ravel()

    def pull_back(self, slope: ndarray) -> ndarray:
        """Turn a gradient by the vector into one by the sites."""
        gradient = np.zeros(self._shape, slope.dtype)
        for place, matrices, part in reversed(self._steps):
            slope = slope.reshape(len(part), len(matrices), part.shape[2], matrices.shape[2], -1)
            local = np.tensordot(slope, part[:, 0].conj(), ((0, 2, 4), (0, 1, 3)))
            gradient[place] = local.reshape(gradient[place].shape)
            slope = (matrices.conj().swapaxes(-1, -2) @ slope).sum(axis=1)
        return gradient
