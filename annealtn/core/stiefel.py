"""The geometry of a config: a product of manifolds of isometries, handled in batches."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from annealtn.core.config import Config


class Batches:
    """Views a vector laid out like `Config.data` as stacks of blocks of equal shape."""

    def __init__(self, config: Config) -> None:
        starts: dict[tuple[int, int], list[int]] = {}
        for (rows, columns), offset in zip(config.shapes.tolist(), config.offsets, strict=False):
            starts.setdefault((rows, columns), []).append(offset)
        self._indices = [
            np.add.outer(offsets, np.arange(rows * columns).reshape(columns, rows).T)
            for (rows, columns), offsets in starts.items()
        ]
        self._size = config.data.size

    def split(self, data: ndarray) -> list[ndarray]:
        """Return one (count, rows, columns) array for each shape of block."""
        return [data[index] for index in self._indices]

    def join(self, stacks: Sequence[ndarray]) -> ndarray:
        """Undo `split`."""
        data = np.empty(self._size, stacks[0].dtype)
        for index, stack in zip(self._indices, stacks, strict=True):
            data[index] = stack
        return data

    def tangent(self, point: ndarray, vector: ndarray) -> ndarray:
        """Return the part of `vector` that keeps the blocks at `point` isometric."""
        projected = []
        for blocks, parts in zip(self.split(point), self.split(vector), strict=True):
            overlap = dagger(blocks) @ parts
            projected.append(parts - blocks @ (0.5 * (overlap + dagger(overlap))))
        return self.join(projected)

    def nearest_isometries(self, data: ndarray) -> ndarray:
        """Return the polar factor of each block. The blocks must be well conditioned."""
        isometries = []
        for blocks in self.split(data):
            squares, basis = np.linalg.eigh(dagger(blocks) @ blocks)
            isometries.append(blocks @ (basis / np.sqrt(squares)[:, None, :]) @ dagger(basis))
        return self.join(isometries)


def dagger(stack: ndarray) -> ndarray:
    """Return the adjoint of each matrix."""
    return stack.conj().swapaxes(-1, -2)
