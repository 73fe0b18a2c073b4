"""Moves of several sites of a product state, for any local dimensions and any MPO. Compiled.

A state is its sites' unit vectors, end to end: site k is `data[offsets[k]:offsets[k + 1]]`. An
environment is a vector over the MPO's channels.
"""

import numpy as np
from numpy import ndarray

from annealtn.contract.jit import integer, kernel, subkernel
from annealtn.contract.linalg import assign
from annealtn.operators import SparseMPO


@subkernel
def _through(env: ndarray, mpo: SparseMPO, k: int, near: int, site: ndarray, out: ndarray) -> None:
    """Take in site k, from the left (`near` 0) or the right (1). `site` starts with its vector."""
    for channel in range(out.size):
        out[channel] = 0.0
    for entry in range(mpo.starts[k], mpo.starts[k + 1]):
        element = np.conj(site[mpo.index[entry, 2]]) * mpo.values[entry] * site[mpo.index[entry, 3]]
        out[mpo.index[entry, 1 - near]] += env[mpo.index[entry, near]] * element


@subkernel
def _closed(left_env: ndarray, right_env: ndarray) -> float:
    total = 0.0
    for channel in range(left_env.size):
        total += (left_env[channel] * right_env[channel]).real
    return total


@subkernel
def _fill_right(
    envs: ndarray, data: ndarray, offsets: ndarray, mpo: SparseMPO, first: int, last: int
) -> None:
    for k in range(last, first - 1, -1):
        _through(envs[k + 1], mpo, k, integer(1), data[offsets[k] :], envs[k])


@subkernel
def _swap(data: ndarray, offsets: ndarray, first: int, second: int) -> None:
    for level in range(offsets[first + 1] - offsets[first]):
        i, j = offsets[first] + level, offsets[second] + level
        data[i], data[j] = data[j], data[i]


@kernel
def exchange_sites(
    data: ndarray,
    offsets: ndarray,
    mpo: SparseMPO,
    boundary: ndarray,
    beta: float,
    rng: np.random.Generator,
) -> None:
    """Let each site try to change places with one at a distance r, drawn as 1 / r^2.

    A particle can then move where a penalty on their number forbids both halves of the move.
    `boundary` is the left environment, padded to the MPO's largest width.
    """
    length = offsets.size - 1
    right_envs = np.zeros((length + 1, boundary.size), data.dtype)
    right_envs[length, 0] = 1.0
    _fill_right(right_envs, data, offsets, mpo, integer(0), length - 1)
    left_env, env, spare = boundary.copy(), boundary.copy(), boundary.copy()
    for k in range(length - 1):
        j = k + int(min(1.0 / (1.0 - rng.random()), length))
        if j < length and offsets[j + 1] - offsets[j] == offsets[k + 1] - offsets[k]:
            _swap(data, offsets, k, j)
            assign(env, left_env)
            for between in range(k, j + 1):
                _through(env, mpo, between, integer(0), data[offsets[between] :], spare)
                env, spare = spare, env
            rise = _closed(env, right_envs[j + 1]) - _closed(left_env, right_envs[k])
            if rise <= 0.0 or rng.random() < np.exp(-beta * rise):
                _fill_right(right_envs, data, offsets, mpo, k + 1, j)
            else:
                _swap(data, offsets, k, j)
        _through(left_env, mpo, k, integer(0), data[offsets[k] :], spare)
        left_env, spare = spare, left_env


@kernel
def splice(parents: ndarray, offsets: ndarray, mpo: SparseMPO, boundary: ndarray) -> ndarray:
    """Return a state whose every stretch is from one of the rows of `parents`.

    At each site, each parent's remainder takes the best of the beginnings found so far. For
    terms between neighbours that is Viterbi's algorithm, and finds the best such state.
    """
    count, length = len(parents), offsets.size - 1
    right_envs = np.zeros((count, length + 1, boundary.size), parents.dtype)
    left_envs = np.empty((2, count, boundary.size), parents.dtype)
    origins = np.zeros((length + 1, count), np.int64)
    for p in range(count):
        right_envs[p, length, 0] = 1.0
        _fill_right(right_envs[p], parents[p], offsets, mpo, integer(0), length - 1)
        assign(left_envs[0, p], boundary)
    for k in range(length + 1):
        before, after = left_envs[k % 2], left_envs[1 - k % 2]
        for p in range(count):
            origins[k, p], lowest = p, _closed(before[p], right_envs[p, k])
            for q in range(count):
                value = _closed(before[q], right_envs[p, k])
                if value < lowest:
                    origins[k, p], lowest = q, value
            if k < length:
                site = parents[p, offsets[k] :]
                _through(before[origins[k, p]], mpo, k, integer(0), site, after[p])
    spliced, p = parents[0].copy(), origins[length, 0]
    for k in range(length - 1, -1, -1):
        for i in range(offsets[k], offsets[k + 1]):
            spliced[i] = parents[p, i]
        p = origins[k, p]
    return spliced
