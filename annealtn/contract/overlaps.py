"""Overlaps of an MPS with several fixed ones at once. A projector is never written as an MPO.

The fixed states are padded to equal bonds and stacked: (state, left, physical, right) a site.
An environment is (state, the moving MPS's bond, the fixed one's bond), and holds <psi|phi>.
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


def stacked(
    states: Sequence[Sequence[ndarray]], dims: Sequence[int], dtype: np.dtype
) -> list[ndarray]:
    """Return one array for each site."""
    if not states:
        return [np.zeros((0, 1, dim, 1), dtype) for dim in dims]
    stacks = []
    for k, dim in enumerate(dims):
        left, _, right = np.max([state[k].shape for state in states], axis=0)
        stacks.append(np.zeros((len(states), left, dim, right), dtype))
        for slot, state in zip(stacks[-1], states, strict=True):
            slot[: len(state[k]), :, : state[k].shape[2]] = state[k]
    return stacks


def extend(env: ndarray, tensor: ndarray, stack: ndarray) -> ndarray:
    """Take in one site. Both the tensor and the stack have their near bond first."""
    return tensor.reshape(-1, tensor.shape[2]).conj().T @ _opened(env, stack)


def directions(near_env: ndarray, stack: ndarray, far_env: ndarray) -> ndarray:
    """Return each fixed state as the site sees it: the overlap is <tensor|direction>."""
    projected = _opened(near_env, stack) @ far_env.swapaxes(1, 2)
    return projected.reshape(len(stack), projected.shape[1] * projected.shape[2])


def _opened(env: ndarray, stack: ndarray) -> ndarray:
    count, near, dim, far = stack.shape
    return (env @ stack.reshape(count, near, dim * far)).reshape(count, env.shape[1] * dim, far)


def right_environments(tensors: Sequence[ndarray], stacks: Sequence[ndarray]) -> list[ndarray]:
    """Return the environment of each bond. The last projects its bond on its first value."""
    envs = [np.zeros((len(stacks[0]), tensors[-1].shape[2], 1), stacks[0].dtype)]
    envs[0][:, 0] = 1.0
    for tensor, stack in zip(reversed(tensors), reversed(stacks), strict=True):
        envs.append(extend(envs[-1], tensor.T, stack.swapaxes(1, 3)))
    return envs[::-1]


def facing_both_ways(stacks: Sequence[ndarray]) -> Packed:
    """Pack the fixed states for `Overlaps`."""
    if not len(stacks[0]):
        return allocate(np.zeros((0, 3), int), stacks[0].dtype)
    facing = [*stacks, *(stack.swapaxes(1, 3) for stack in stacks)]
    return pack([stack.reshape(*stack.shape[:2], -1) for stack in facing])


def for_sweep(fixed: Packed, dims: Sequence[int], room: ndarray | int) -> Overlaps:
    """Return overlaps yet to be filled in, for a state whose bonds stay within `room`."""
    if not len(fixed.shapes):
        return Overlaps(fixed, fixed, 0, np.array(dims))
    shapes = np.ones((len(dims) + 1, 3), int)
    shapes[:, 0], shapes[:, 1] = fixed.shapes[0, 0], room
    shapes[:-1, 2] = fixed.shapes[: len(dims), 1]
    shapes[[0, -1], 1] = 1
    envs = allocate(shapes, fixed.data.dtype)
    envs.data[envs.offsets[-2] :] = 1.0
    return Overlaps(fixed, envs, int(shapes[0, 0]), np.array(dims))


@subkernel
def _open_site(overlaps: Overlaps, k: int, near: int, i: int) -> ndarray:
    """Return fixed state i as ((the moving near bond, level), its own far bond)."""
    stack = tensor_at(overlaps.tensors, k + near * len(overlaps.dims))
    opened = matmul(tensor_at(overlaps.environments, k + near)[i], stack[i])
    return opened.reshape(len(opened) * overlaps.dims[k], stack.shape[2] // overlaps.dims[k])


@subkernel
def overlap_directions(overlaps: Overlaps, k: int, near: int) -> ndarray:
    """The compiled `directions` of site k."""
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
    """The compiled `extend`, for an isometry that has its far bond first."""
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
