"""Where a config keeps the tensors of a binary, periodic MERA.

In a layer of n sites, unitary j acts on the sites 2j and 2j + 1, and isometry j above them takes
site j of the next layer to the sites 2j + 1 and 2j + 2. The last two sites hold a unit vector.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Array
from annealtn.errors import AnnealValueError


class Layer(NamedTuple):
    """One layer's tensors. Upper legs come first, so each is the transpose of its block."""

    unitaries: Array  # (j, upper left, upper right, lower left, lower right)
    isometries: Array  # (j, upper, lower left, lower right)


class Network(NamedTuple):
    """A MERA, or a gradient by its tensors. The layers run upward from the physical sites."""

    layers: list[Layer]
    top: Array  # (left, right)

    def blocks(self) -> list[ndarray]:
        """Return the tensors as matrices from their upper legs to their lower ones."""
        stacks = [stack for layer in self.layers for stack in layer]
        matrices = [t.reshape(-1, t.shape[-1] ** 2).T for stack in stacks for t in stack]
        return [*matrices, self.top.reshape(-1, 1)]

    def data(self) -> ndarray:
        """Undo `network_of`."""
        stacks = [stack.ravel() for layer in self.layers for stack in layer]
        return np.concatenate([*stacks, self.top.ravel()])


def level_dims(dims: Sequence[int], bond_dim: int) -> list[int]:
    """Return the dimension of a site below each layer, and then at the top."""
    if len(dims) < 2 or len(dims).bit_count() != 1:
        raise AnnealValueError(
            "The ansatz 'mera' needs a number of sites that is a power of two, from 2 up, but "
            f"the Hamiltonian has {len(dims)}. Use ansatz='cyclic_mps' or 'mps'."
        )
    if len(set(dims)) > 1:
        raise AnnealValueError(
            "The ansatz 'mera' needs one dimension on all sites, but the Hamiltonian has "
            f"{sorted(set(dims))}. Use ansatz='cyclic_mps' or 'mps'."
        )
    levels = [dims[0]]
    while len(dims) >> len(levels) > 1:
        levels.append(min(levels[-1] ** 2, bond_dim))
    return levels


def stack_shapes(levels: Sequence[int]) -> list[tuple[int, ...]]:
    """Return the shapes of each layer's two stacks, and last that of the top."""
    shapes: list[tuple[int, ...]] = []
    for height, dim in enumerate(levels[:-1]):
        count = 2 ** (len(levels) - height - 1)
        shapes += [(count, dim, dim, dim, dim), (count, levels[height + 1], dim, dim)]
    return [*shapes, (levels[-1], levels[-1])]


def network_of(data: Array, levels: Sequence[int]) -> Network:
    """Return the tensors in a config's data, on any backend."""
    stacks, start = [], 0
    for shape in stack_shapes(levels):
        stacks.append(data[start : start + math.prod(shape)].reshape(shape))
        start += math.prod(shape)
    return Network(list(map(Layer, stacks[:-1:2], stacks[1::2])), stacks[-1])
