"""Overlaps of an MPS with several fixed ones at once. A projector is never written as an MPO.

The fixed states are padded to equal bonds and stacked: (state, left, physical, right) a site.
An environment is (state, the moving MPS's bond, the fixed one's bond), and holds <psi|phi>.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import Packed, allocate, pack, tensor_at, unpack
from annealtn.contract.jit import subkernel
from annealtn.contract.linalg import assign, matmul


class Overlaps(NamedTuple):
    """What a sweep needs. Tensors are (state, near, (physical far)), facing right and then left."""

    tensors: Packed
    environments: Packed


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


def for_sweep(state: Packed, stacks: Sequence[ndarray]) -> Overlaps:
    """Pack the fixed states, with the right environments of a state at rest."""
    if not len(stacks[0]):
        nothing = allocate(np.zeros((2 * len(stacks) + 1, 3), int), stacks[0].dtype)
        return Overlaps(nothing, nothing)
    facing = [*stacks, *(stack.swapaxes(1, 3) for stack in stacks)]
    flattened = [stack.reshape(*stack.shape[:2], -1) for stack in facing]
    return Overlaps(pack(flattened), pack(right_environments(unpack(state), stacks)))


@subkernel
def open_site(overlaps: Overlaps, k: int, near: int, centre: ndarray) -> tuple[ndarray, ndarray]:
    """The compiled `_opened` and `directions` of site k."""
    stack = tensor_at(overlaps.tensors, k + near * (len(overlaps.tensors.shapes) // 2))
    near_env, far_env = (
        tensor_at(overlaps.environments, k + near),
        tensor_at(overlaps.environments, k + 1 - near),
    )
    rows, fixed_far = centre.shape[0] * centre.shape[1], far_env.shape[2]
    opened = np.empty((len(stack), rows, fixed_far), centre.dtype)
    projected = np.empty((len(stack), centre.size), centre.dtype)
    for i in range(len(stack)):
        assign(opened[i].reshape(rows * fixed_far), matmul(near_env[i], stack[i]))
        assign(projected[i], matmul(opened[i], far_env[i].T))
    return opened, projected


@subkernel
def close_site(overlaps: Overlaps, bond: int, opened: ndarray, tensor: ndarray) -> None:
    """The compiled `extend`: write the environment of `bond`."""
    envs = tensor_at(overlaps.environments, bond)
    matrix = tensor.reshape(tensor.shape[0] * tensor.shape[1], tensor.shape[2])
    for i in range(len(opened)):
        for j in range(matrix.shape[1]):
            for column in range(opened.shape[2]):
                envs[i, j, column] = 0.0
            for row in range(len(matrix)):
                weight = np.conj(matrix[row, j])
                for column in range(opened.shape[2]):
                    envs[i, j, column] += weight * opened[i, row, column]
