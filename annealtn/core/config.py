"""A point of the search space, in the one form that every proposal understands."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.charges import Charge


@dataclass(frozen=True)
class Space:
    """The lattice, bond dimension and number type that an ansatz is asked to fill.

    Attributes
    ----------
    sites, dims
        Site labels in the run's order, and their local dimensions.
    grid
        ``(Lx, Ly)`` when the sites form a square lattice, else None.
    bond_dim
        The largest bond dimension allowed.
    dtype
        float64 or complex128.
    sector
        The charges that an ansatz which `conserves` them is to hold fixed. Others are given none.
    """

    sites: tuple[Hashable, ...]
    dims: tuple[int, ...]
    grid: tuple[int, int] | None
    bond_dim: int
    dtype: np.dtype
    sector: tuple[Charge, ...] = ()


class Config:
    """An immutable tuple of isometric matrices: each block has orthonormal columns.

    Compiled code reads the same numbers as `data`, the blocks' columns end to end, with the
    `shapes` and `offsets` of the blocks. Where the space does not fix those, as with conserved
    charges, `labels` gives each block a row of integers that say what it is.

    Parameters
    ----------
    blocks
        The matrices, which are copied and cast to the number type of the space.
    space
        The `Space` that they fill.
    labels
        As above, or None.
    """

    __slots__ = ("_blocks", "_data", "_labels", "_offsets", "_shapes", "_space")

    def __init__(
        self, blocks: Iterable[ndarray], space: Space, labels: ArrayLike | None = None
    ) -> None:
        matrices = [_checked_block(block, space.dtype) for block in blocks]
        self._space = space
        self._labels = None if labels is None else _frozen(np.array(labels, np.int64))
        self._shapes = _frozen(np.array([matrix.shape for matrix in matrices]))
        self._offsets = _frozen(np.cumsum([0] + [matrix.size for matrix in matrices]))
        self._data = _frozen(np.concatenate([matrix.ravel(order="F") for matrix in matrices]))
        self._blocks: tuple[ndarray, ...] | None = None

    @property
    def space(self) -> Space:
        """The space that this config belongs to."""
        return self._space

    @property
    def data(self) -> ndarray:
        """All the blocks in one read-only vector, each in column-major order."""
        return self._data

    @property
    def shapes(self) -> ndarray:
        """The (rows, columns) of each block."""
        return self._shapes

    @property
    def offsets(self) -> ndarray:
        """Block k is ``data[offsets[k]:offsets[k + 1]]``."""
        return self._offsets

    @property
    def labels(self) -> ndarray | None:
        """A row of integers for each block, or None."""
        return self._labels

    @property
    def blocks(self) -> tuple[ndarray, ...]:
        """The isometries, as read-only matrices."""
        if self._blocks is None:
            self._blocks = tuple(self._view(self._data, k) for k in range(len(self._shapes)))
        return self._blocks

    def replace(self, blocks: Mapping[int, ndarray]) -> "Config":
        """Return a config in which block k is ``blocks[k]``, for each key k."""
        data = self._data.copy()
        count = len(self._shapes)
        for k, block in blocks.items():
            if not -count <= k < count:
                raise AnnealValueError(f"There is no block {k}: this config has {count}.")
            target = self._view(data, k % count)
            if np.shape(block) != target.shape:
                raise AnnealValueError(
                    f"Block {k} has shape {target.shape}, but its replacement has "
                    f"{np.shape(block)}. A proposal must keep each block's shape."
                )
            target[...] = _checked_block(block, data.dtype)
        return self.with_data(data)

    def with_data(self, data: ndarray) -> "Config":
        """Return a config of the same shapes that takes over `data` and makes it read-only."""
        if data.shape != self._data.shape or data.dtype != self._data.dtype:
            raise AnnealValueError(
                f"Config data must be {self._data.dtype}{self._data.shape}, "
                f"not {data.dtype}{data.shape}."
            )
        return assembled(self._space, self._shapes, self._offsets, data, self._labels)

    def _view(self, data: ndarray, k: int) -> ndarray:
        return data[self._offsets[k] : self._offsets[k + 1]].reshape(self._shapes[k, 1], -1).T

    def __reduce__(self) -> tuple:
        return _restore, (self._space, self._shapes, self._offsets, self._data, self._labels)

    def __repr__(self) -> str:
        return f"Config({len(self._shapes)} blocks, bond_dim={self._space.bond_dim})"


def assembled(
    space: Space, shapes: ndarray, offsets: ndarray, data: ndarray, labels: ndarray | None = None
) -> Config:
    """Return a config that takes over these arrays, unchecked."""
    config = object.__new__(Config)
    config._space, config._shapes, config._offsets = space, shapes, offsets
    config._data, config._blocks = _frozen(data), None
    config._labels = labels
    return config


def restored_config(
    space: Space, shapes: ndarray, data: ndarray, labels: ndarray | None = None
) -> Config:
    """Return the config whose `shapes`, `data` and `labels` these were."""
    return _restore(space, shapes, np.append(0, np.cumsum(shapes.prod(axis=1))), data, labels)


def _restore(
    space: Space, shapes: ndarray, offsets: ndarray, data: ndarray, labels: ndarray | None = None
) -> Config:
    labels = None if labels is None else _frozen(labels)
    return assembled(space, _frozen(shapes), _frozen(offsets), data, labels)


def _frozen(array: ndarray) -> ndarray:
    array.setflags(write=False)
    return array


def _checked_block(block: ndarray, dtype: np.dtype) -> ndarray:
    matrix = np.asarray(block)
    if matrix.ndim != 2 or matrix.shape[0] < matrix.shape[1]:
        raise AnnealValueError(
            f"A block must be a matrix with orthonormal columns, but one has shape {matrix.shape}."
        )
    if matrix.dtype.kind == "c" and dtype.kind != "c":
        raise AnnealTypeError(
            "A complex block cannot enter a real config. Pass dtype=complex, or keep blocks real "
            "when config.space.dtype is."
        )
    return matrix.astype(dtype, copy=False)
