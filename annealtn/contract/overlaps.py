"""Overlaps of an MPS with several fixed ones at once. A projector is never written as an MPO.

The fixed states are padded to equal bonds and stacked. An environment is (state, the moving MPS's
bond, the fixed one's bond), and holds <psi|phi>.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import Packed, allocate, pack, store, tensor_at
from annealtn.contract.jit import subkernel
from annealtn.contract.linalg import assign, matmul


class Overlaps(NamedTuple):
    """What a sweep needs. Tensors are (state, near, (physical far)), facing right and then left."""

    tensors: Packed
    environments: Packed
    states: int
    dims: ndarray


def facing_both_ways(
    states: Sequence[Sequence[ndarray]], dims: Sequence[int], dtype: np.dtype
) -> Packed:
    """Pack the fixed states' (left, physical, right) tensors for `Overlaps`."""
    if not states:
        return allocate(np.zeros((0, 3), int), dtype)
    stacks = []
    for k, dim in enumerate(dims):
        left, _, right = np.max([state[k].shape for state in states], axis=0)
        stacks.append(np.zeros((len(states), left, dim, right), dtype))
        for slot, state in zip(stacks[-1], states, strict=True):
            slot[: len(state[k]), :, : state[k].shape[2]] = state[k]
    facing = [*stacks, *(stack.swapaxes(1, 3) for stack in stacks)]
    return pack([stack.reshape(*stack.shape[:2], -1) for stack in facing])


def allocate_overlaps(fixed: Packed, dims: Sequence[int], room: ndarray) -> Overlaps:
    """Return `room` for so many states a bond. The last projects its bond on its first value."""
    if not len(fixed.shapes):
        return Overlaps(fixed, fixed, 0, np.array(dims))
    count, widths = int(fixed.shapes[0, 0]), np.append(fixed.shapes[: len(dims), 1], 1)
    envs = allocate(np.column_stack([np.full(len(room), count), room, widths]), fixed.data.dtype)
    envs.data[envs.offsets[-2] :: room[-1]] = 1.0
    return Overlaps(fixed, envs, count, np.array(dims))


@subkernel
def _open_site(overlaps: Overlaps, k: int, near: int, i: int) -> ndarray:
    """Return fixed state i as ((the moving near bond, level), its own far bond)."""
    stack = tensor_at(overlaps.tensors, k + near * len(overlaps.dims))
    opened = matmul(tensor_at(overlaps.environments, k + near)[i], stack[i])
    return opened.reshape(len(opened) * overlaps.dims[k], stack.shape[2] // overlaps.dims[k])


@subkernel
def overlap_directions(overlaps: Overlaps, k: int, near: int) -> ndarray:
    """Return each fixed state as site k sees it: the overlap is <tensor|direction>."""
    if not overlaps.states:
        return np.empty((0, 0), overlaps.tensors.data.dtype)
    far_env = tensor_at(overlaps.environments, k + 1 - near)
    size = overlaps.environments.shapes[k + near, 1] * overlaps.dims[k] * far_env.shape[1]
    projected = np.empty((overlaps.states, size), far_env.dtype)
    for i in range(overlaps.states):
        assign(projected[i], matmul(_open_site(overlaps, k, near, i), far_env[i].T))
    return projected


@subkernel
def extend_overlaps(overlaps: Overlaps, k: int, near: int, isometry: ndarray) -> None:
    """Take in site k, whose isometry has its far bond first."""
    far, dim, size = isometry.shape
    bra = np.empty((far, size * dim), isometry.dtype)
    for j in range(far):
        for column in range(size * dim):
            bra[j, column] = np.conj(isometry[j, column % dim, column // dim])
    width = overlaps.environments.shapes[k + 1 - near, 2]
    envs = np.empty((overlaps.states, far, width), isometry.dtype)
    for i in range(overlaps.states):
        assign(envs[i].reshape(far * width), matmul(bra, _open_site(overlaps, k, near, i)))
    store(overlaps.environments, k + 1 - near, envs)
