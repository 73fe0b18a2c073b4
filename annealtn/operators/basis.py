"""A real, orthonormal basis of one-site matrices, and expansions in it.

Element 0 is the identity. The rest are traceless, and each is symmetric or antisymmetric.
They are orthonormal under tr(AᵀB) / dim; on a qubit they are I, X, iY and Z.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from annealtn.operators.tolerances import DUST, EPSILON

IDENTITY = 0


@functools.cache
def basis(dim: int) -> np.ndarray:
    """The basis matrices, with axes (element, row, column)."""
    matrices = [np.eye(dim)]
    for level in range(1, dim):
        for lower in range(level):
            hop = np.zeros((dim, dim))
            hop[lower, level] = math.sqrt(dim / 2)
            matrices += [hop + hop.T, hop - hop.T]
        diagonal = np.array([1.0] * level + [-level] + [0.0] * (dim - level - 1))
        matrices.append(np.diag(diagonal * math.sqrt(dim / (level * (level + 1)))))
    stacked = np.array(matrices)
    stacked.flags.writeable = False
    return stacked


@functools.cache
def antisymmetric(dim: int) -> tuple[bool, ...]:
    """Which elements change sign when transposed."""
    return tuple(not np.array_equal(matrix, matrix.T) for matrix in basis(dim))


def hermitian_basis(dim: int) -> np.ndarray:
    """The basis, with its antisymmetric elements multiplied by i. For a qubit: 1, X, -Y, Z."""
    return basis(dim) * np.where(antisymmetric(dim), 1j, 1)[:, None, None]


@functools.cache
def _diagonal_elements(dims: tuple[int, ...]) -> np.ndarray:
    flags = [basis(dim)[:, 0, 0] != 0 for dim in dims]
    return functools.reduce(np.logical_and.outer, flags).ravel()


def expand(matrices: np.ndarray, dims: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Expand matrices on one or two sites in products of basis elements.

    Parameters
    ----------
    matrices : ndarray
        Axes (..., row, column), with the sites in Kronecker order.
    dims : sequence of int
        The dimension of each site.

    Returns
    -------
    coefficients, noise : ndarray
        Axes (..., product of elements). ``noise`` estimates each coefficient's rounding
        error, and coefficients within it are set to zero.
    """
    size = math.prod(dims)
    batch = matrices.shape[:-2]
    # Shifting by a diagonal entry is exact under a large constant, which then cancels nowhere.
    shift = matrices[..., :1, :1]
    coefficients = (matrices - shift * np.eye(size)).reshape(-1, *dims, *dims)
    for done, dim in enumerate(dims):
        column_axis = 1 + len(dims) - done
        coefficients = np.tensordot(coefficients, basis(dim) / dim, ((1, column_axis), (1, 2)))
    coefficients = coefficients.reshape(*batch, size * size)
    coefficients[..., :1] += shift[..., 0]

    magnitudes = np.abs(coefficients)
    largest_traceless = magnitudes[..., 1:].max(axis=-1, keepdims=True, initial=0.0)
    # A constant blurs only the diagonal, where it is stored.
    blur = EPSILON * magnitudes[..., :1] * _diagonal_elements(tuple(dims))
    noise = np.maximum(DUST * largest_traceless, blur)
    coefficients[magnitudes <= noise] = 0
    # With no term that stands out from the constant's rounding, the matrix is a constant.
    coefficients[..., 1:] *= largest_traceless > DUST * magnitudes[..., :1]
    return coefficients, noise
