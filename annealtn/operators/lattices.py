"""The sites and bonds of chains, rings, grids, cylinders and tori."""

import itertools
import math
from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.errors import AnnealValueError
from annealtn.validation import check_flag, check_int

# Steps (down, across) to a site's neighbours, by number of dimensions. A chain is one row.
Steps = dict[int, list[tuple[int, int]]]
NEAREST: Steps = {1: [(0, 1)], 2: [(0, 1), (1, 0)]}
NEXT_NEAREST: Steps = {1: [(0, 2)], 2: [(1, 1), (1, -1)]}

Cyclic = bool | tuple[bool, bool]  # for all sides, or for each of a grid's

MAX_SITES = 10**6


class Lattice(NamedTuple):
    """One side for a chain, or two for a grid."""

    sides: tuple[int, ...]
    cyclic: tuple[bool, bool]  # down and across

    @classmethod
    def checked(cls, shape: object, cyclic: object) -> "Lattice":
        """The lattice that a model's arguments describe."""
        if not isinstance(shape, tuple | list):
            sides: tuple[int, ...] = (check_int("shape", shape, 1),)
        elif len(shape) == 2:
            sides = tuple(check_int("each side of shape", side, 1) for side in shape)
        else:
            raise AnnealValueError(
                f"shape must be a number of sites or (Lx, Ly), but got {shape!r}."
            )
        if math.prod(sides) > MAX_SITES:
            raise AnnealValueError(f"shape={shape} is beyond the limit of {MAX_SITES:,} sites.")
        if not isinstance(cyclic, tuple | list):
            return cls(sides, (check_flag("cyclic", cyclic),) * 2)
        if len(cyclic) != 2 or len(sides) != 2:
            raise AnnealValueError(
                f"cyclic={cyclic!r} does not fit shape={shape!r}. Give True or False, or on a grid "
                "one of those for each side."
            )
        down, across = (check_flag("each of cyclic", each) for each in cyclic)
        return cls(sides, (down, across))

    @property
    def grid(self) -> tuple[int, int] | None:
        return (self.sides[0], self.sides[1]) if len(self.sides) == 2 else None

    @property
    def sites(self) -> tuple[Hashable, ...]:
        if self.grid is None:
            return tuple(range(self.sides[0]))
        return tuple(itertools.product(*map(range, self.sides)))

    def bonds(self, steps: Steps) -> ndarray:
        """Rows of two positions, the second one step on from the first."""
        shape, moves = np.array((1, *self.sides)[-2:]), np.array(steps[len(self.sides)])
        here = np.arange(shape.prod()).repeat(len(moves))
        points = np.column_stack(np.divmod(here, shape[1])) + np.tile(moves, (shape.prod(), 1))
        there = points % shape @ (shape[1], 1)
        exists = ((points == points % shape) | self.cyclic).all(axis=1) & (there != here)
        return np.column_stack([here, there])[exists]


def grid_filled_by(sites: Sequence[Hashable]) -> tuple[int, int] | None:
    """Return (Lx, Ly) if the sites are the points (i, j) of a grid, row by row."""
    last = sites[-1]
    if not (isinstance(last, tuple) and [isinstance(k, Integral) for k in last] == [True, True]):
        return None
    grid = int(last[0]) + 1, int(last[1]) + 1
    is_whole = math.prod(grid) == len(sites)
    return grid if is_whole and list(sites) == list(itertools.product(*map(range, grid))) else None
