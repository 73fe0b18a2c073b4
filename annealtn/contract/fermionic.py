"""A small fermionic PEPS as its Jordan-Wigner vector, and gradients back through that.

A site tensor has the axes (physical, up, right, left, down), with size 1 for a missing leg, and
is the fermionic operator that turns the modes |left, down> into |physical, up, right>. State k of
a bond has the parity k mod 2. Every site conserves parity, except that the first may be odd.
"""

import math
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from numpy import ndarray

from annealtn.operators.from_fermionic import site_parities

Shape = tuple[int, ...]
UP, RIGHT, LEFT, DOWN = range(1, 5)


def site_shapes(grid: tuple[int, int], dims: Sequence[int], bond_dim: int) -> list[Shape]:
    """Return the shape of each site, row by row."""
    rows, columns = grid
    return [
        (dim, *(bond_dim if leg else 1 for leg in (i + 1 < rows, j + 1 < columns, j > 0, i > 0)))
        for (i, j), dim in zip(np.ndindex(grid), dims, strict=True)
    ]


def entry_parities(shape: Shape) -> ndarray:
    """Return the total parity of each entry of a site tensor."""
    return reduce(np.add.outer, map(np.arange, shape[1:]), site_parities(shape[0])) % 2


def peak_size(shapes: Sequence[Shape]) -> int:
    """Return the most numbers that one step of the contraction holds."""
    size = peak = 1
    for shape in shapes:
        size = size * math.prod(shape[:3]) // math.prod(shape[3:])
        peak = max(peak, size)
    return peak


@cache
def swap_signs(dim: int, crossed: Shape) -> ndarray:
    """Return the (bonds, physical) signs of taking a site's modes past bonds of these sizes."""
    odd = reduce(np.add.outer, map(np.arange, crossed), np.zeros((), int)).ravel()
    return 1.0 - 2.0 * (np.outer(odd, site_parities(dim)) % 2)


class FermionicContraction:
    """Applies the sites in turn, row by row. `vector` is the state.

    The open modes are in the order (physical legs so far, up legs of this row, (left, down) legs
    of the next site, down legs still to come). An even site acts in the middle of these without
    a sign, so the only swaps are those that take its physical leg past the row's up legs.
    """

    def __init__(self, sites: Sequence[ndarray], columns: int) -> None:
        self._steps = []
        part: ndarray = np.ones(1)  # stores its physical legs last, for few matrix products
        for k, site in enumerate(sites):
            dim, _, _, left, down = site.shape
            crossed = tuple(earlier.shape[1] for earlier in sites[k - k % columns : k])
            signs = swap_signs(dim, crossed)[:, :, None]
            matrices = (signs * site.reshape(dim, -1)).reshape(len(signs), -1, left * down)
            part = part.reshape(len(signs), left * down, -1)
            self._steps.append((site.shape, signs, matrices, part))
            part = (matrices @ part).reshape(len(signs), dim, -1).swapaxes(1, 2)
        self.vector = part.ravel()

    def pull_back(self, slope: ndarray) -> list[ndarray]:
        """Turn a gradient by the vector into one by each site."""
        gradients = []
        slope = slope.conj()  # once, in place of every matrix and part
        for shape, signs, matrices, part in reversed(self._steps):
            slope = slope.reshape(len(signs), -1, shape[0]).swapaxes(1, 2)
            slope = slope.reshape(*matrices.shape[:2], -1)
            local = (slope @ part.swapaxes(1, 2)).reshape(len(signs), shape[0], -1)
            gradients.append((signs * local).sum(axis=0).reshape(shape).conj())
            slope = matrices.swapaxes(1, 2) @ slope
        return gradients[::-1]
