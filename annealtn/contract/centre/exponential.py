"""The exponential of an effective operator, applied to a centre by Lanczos. Compiled."""

import numpy as np
from numpy import ndarray

from annealtn.contract.centre.steps import kernels_for
from annealtn.contract.jit import subkernel
from annealtn.contract.linalg import assign, combine, real_dot

_MOST_VECTORS = 24  # a longer time is taken in parts


@subkernel
def exponentiate(
    operator: tuple, vector: ndarray, factor: complex, tolerance: float
) -> tuple[float, float]:
    """Replace a vector by exp(factor H_eff) vector, normalised. Return log(norm), and the error.

    With m vectors, the error is at most |factor|^m / m! times the product of the off-diagonal
    entries (Jawecki, Auzinger and Koch). That is proven if the factor is imaginary.
    """
    basis = np.empty((_MOST_VECTORS, vector.size), vector.dtype)
    log_norm, error, left = _normalise(vector), 0.0, 1.0
    while left > 0.0:
        matrix, bound, count = np.zeros((_MOST_VECTORS, _MOST_VECTORS)), 1.0, 0
        assign(basis[0], vector)
        while True:
            image = kernels_for(operator).apply_operator(operator, basis[count])
            matrix[count, count] = real_dot(basis[count], image)
            for j in range(max(count - 1, 0), count + 1):
                combine(image, 1.0, basis[j], -matrix[count, j])
            link, count = np.sqrt(real_dot(image, image)), count + 1
            bound *= link * abs(factor) * left / count
            if not bound > tolerance * left or count == _MOST_VECTORS:
                break
            matrix[count, count - 1] = matrix[count - 1, count] = link
            combine(image, 1.0 / link, image, 0.0)
            assign(basis[count], image)
        share = (tolerance * left / bound) ** (1 / (count - 1)) if bound > tolerance * left else 1.0
        log_norm += _recombine(matrix[:count, :count], basis, factor * left * share, vector)
        error, left = error + bound * share**count, left * (1.0 - share)
    return log_norm, error


@subkernel
def _recombine(matrix: ndarray, basis: ndarray, factor: complex, out: ndarray) -> float:
    """Write exp(factor matrix) e_1 in the Lanczos vectors, normalised. Return log(norm)."""
    levels, vectors = np.linalg.eigh(matrix)
    largest = max((factor * levels[0]).real, (factor * levels[-1]).real)
    weights = np.zeros(len(levels), out.dtype)
    for j in range(len(levels)):
        amplitude = np.exp(factor * levels[j] - largest) * vectors[0, j]
        for i in range(len(levels)):
            weights[i] += vectors[i, j] * amplitude
    np.dot(weights, basis[: len(levels)], out)
    return largest + _normalise(out)


@subkernel
def _normalise(vector: ndarray) -> float:
    norm = np.sqrt(real_dot(vector, vector))
    combine(vector, 1.0 / norm, vector, 0.0)
    return np.log(norm)
