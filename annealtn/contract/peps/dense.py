"""A small PEPS as a dense vector, and gradients back through that contraction."""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from numpy import ndarray

from annealtn.limits import check_memory
from annealtn.operators.from_fermionic import site_parities


class DenseContraction:
    """Contracts (physical, up, right, left, down) tensors, row by row. `vector` is the state.

    The open part has the axes (physical legs so far, up legs of this row, (left, down) legs of
    the next site, down legs still to come). If it `is_graded`, that is the order of the fermions'
    modes. An even site acts in the middle of these without a sign, so the only swaps are those that
    take its physical leg past the row's up legs.
    """

    def __init__(self, sites: Sequence[ndarray], columns: int, is_graded: bool) -> None:
        self._steps = []
        part, physical = np.ones(1), 1
        for k, site in enumerate(sites):
            dim, up, right, left, down = site.shape
            crossed = tuple(earlier.shape[1] for earlier in sites[k - k % columns : k])
            signs = swap_signs(dim, crossed) if is_graded else np.ones((1, 1, 1, 1))
            matrices = signs * site.reshape(dim, 1, up * right, left * down)
            part = part.reshape(physical, 1, np.prod(crossed, dtype=int), left * down, -1)
            size = part.size * dim * up * right // (left * down)
            check_memory(48 * size, "The exact contraction of this PEPS", "Lower bond_dim.")
            self._steps.append((site.shape, signs, matrices, part))
            part, physical = matrices @ part, physical * dim
        self.vector = part.ravel()

    def pull_back(self, slope: ndarray) -> list[ndarray]:
        """Turn a gradient by the vector into one by each site."""
        gradients = []
        for shape, signs, matrices, part in reversed(self._steps):
            slope = slope.reshape(len(part), len(matrices), part.shape[2], matrices.shape[2], -1)
            local = np.tensordot(signs * slope, part[:, 0].conj(), ((0, 2, 4), (0, 1, 3)))
            gradients.append(local.reshape(shape))
            slope = (matrices.conj().swapaxes(-1, -2) @ slope).sum(axis=1)
        return gradients[::-1]


@cache
def swap_signs(dim: int, crossed: tuple[int, ...]) -> ndarray:
    """Return the (physical, bonds, 1, 1) signs of taking a site past bonds of these sizes."""
    odd = reduce(np.add.outer, map(np.arange, crossed), np.zeros((), int)).ravel()
    return 1.0 - 2.0 * (np.outer(site_parities(dim), odd) % 2)[..., None, None]
