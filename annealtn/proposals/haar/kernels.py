"""The paper's move, u <- u v^alpha, with v a Haar unitary and the principal power.

Only some columns of u enter the state. u v^alpha u† is distributed as v^alpha, so multiplying
those columns from the left by v^alpha is the same Markov chain. In turn
v^alpha = W diag(exp(i alpha theta)) W†, with W Haar and theta independent eigenphases.
"""

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import (
    Packed,
    apply_effective,
    extend,
    site_operator,
    store,
    tensor_at,
)
from annealtn.contract.jit import integer, kernel
from annealtn.contract.linalg import assign, gaussian, matmul, real_dot, split_rows
from annealtn.operators import SparseMPO

# Products of unitaries drift by a rounding error a step, so a rare repair is enough.
_REPAIR_CHANCE = 1 / 64


@kernel
def eigenphases(size: int, rng: np.random.Generator) -> ndarray:
    """Draw the eigenphases of a Haar unitary exactly, without diagonalising one.

    They are the positions of `size` free fermions in the lowest modes of a ring. Draw one from
    the density of the orbitals that remain, then remove the orbital that it occupies.
    """
    orbitals = np.zeros((size, size), np.complex128)
    for i in range(size):
        orbitals[i, i] = 1.0
    phases = np.empty(size)
    wave, amplitudes = np.empty(size, np.complex128), np.empty(size, np.complex128)
    for remaining in range(size, 0, -1):
        while True:
            phase = np.pi * (2.0 * rng.random() - 1.0)
            factor = complex(np.cos(phase), np.sin(phase))
            wave[0] = 1.0
            for mode in range(1, size):
                wave[mode] = wave[mode - 1] * factor
            density = 0.0
            for i in range(remaining):
                amplitude = 0j
                for mode in range(size):
                    amplitude += orbitals[i, mode] * wave[mode]
                amplitudes[i] = amplitude
                density += amplitude.real**2 + amplitude.imag**2
            if rng.random() * size < density:
                break
        phases[remaining - 1] = phase
        # Givens rotations gather the amplitude in the last orbital, which is then dropped.
        for i in range(remaining - 1):
            here, there = amplitudes[i], amplitudes[i + 1]
            norm = np.sqrt(here.real**2 + here.imag**2 + there.real**2 + there.imag**2)
            here, there = here * (1.0 / norm), there * (1.0 / norm)
            for mode in range(size):
                upper, lower = orbitals[i, mode], orbitals[i + 1, mode]
                orbitals[i, mode] = there * upper - here * lower
                orbitals[i + 1, mode] = np.conj(here) * upper + np.conj(there) * lower
            amplitudes[i + 1] = norm
    return phases


@kernel
def rotate_rows(rows: ndarray, alpha: float, rng: np.random.Generator) -> ndarray:
    """Return rows @ v^alpha. The transpose of v^alpha is distributed as v^alpha is."""
    size = rows.shape[1]
    unitary = np.empty((size, size), np.complex128)
    basis = split_rows(gaussian(rng, unitary).reshape(size, size), size)[1]
    phases = eigenphases(size, rng)
    for i in range(size):
        eigenvalue = complex(np.cos(alpha * phases[i]), np.sin(alpha * phases[i]))
        for j in range(size):
            unitary[j, i] = np.conj(basis[i, j]) * eigenvalue
    rotated = matmul(matmul(rows, unitary), basis)
    if rng.random() < _REPAIR_CHANCE:
        return split_rows(rotated, rows.shape[0])[1]
    return rotated


@kernel
def rotate_blocks(data: ndarray, shapes: ndarray, alpha: float, rng: np.random.Generator) -> None:
    """Rotate in place each block of `data`, which holds their columns end to end."""
    offset = 0
    for k in range(len(shapes)):
        size, count = shapes[k, 0], shapes[k, 1]
        block = data[offset : offset + size * count]
        assign(block, rotate_rows(block.reshape(count, size), alpha, rng))
        offset += size * count


@kernel
def site_sweep(
    state: Packed,
    environments: Packed,
    mpo: SparseMPO,
    weights: ndarray,
    beta: float,
    alpha: float,
    rng: np.random.Generator,
) -> float:
    """Try the move on each site in turn, in place. Return the mean acceptance probability.

    The last operator of the stack is the identity, and `weights` combine the others. The right
    environments are then out of date.
    """
    value_env = np.zeros((1, weights.size + 1, 1), np.complex128)
    norm_env = np.zeros((1, weights.size + 1, 1), np.complex128)
    for i in range(weights.size):
        value_env[0, i, 0] = weights[i]
    norm_env[0, weights.size, 0] = 1.0
    accepted = 0.0
    for k in range(len(state.shapes)):
        operator = site_operator(mpo, k, integer(0))
        right_env, tensor = tensor_at(environments, k + 1), tensor_at(state, k)
        left, dim, right = tensor.shape
        moved = rotate_rows(tensor.reshape(left, dim * right), alpha, rng)
        rise = 0.0
        for sign, vector in ((1.0, moved.reshape(moved.size)), (-1.0, tensor.reshape(moved.size))):
            value = real_dot(vector, apply_effective(value_env, operator, right_env, vector))
            norm = real_dot(vector, apply_effective(norm_env, operator, right_env, vector))
            rise += sign * value / norm
        probability = 1.0 if rise <= 0.0 else np.exp(-beta * rise)
        accepted += probability
        if rng.random() < probability:
            store(state, k, moved.reshape(tensor.shape))
        value_env = extend(value_env, operator, tensor)
        norm_env = extend(norm_env, operator, tensor)
    return accepted / len(state.shapes)
