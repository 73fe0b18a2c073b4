"""A floor under the levels that a series of searches has not found."""

import math

import numpy as np
import scipy.sparse.linalg

from annealtn.contract import vectors
from annealtn.contract.vectors import DENSE_LIMIT
from annealtn.objectives import Energy
from annealtn.solvers.series import Found, Series

_FULL_MATRIX = 512  # rows, up to which it is diagonalised
_LANCZOS_TOLERANCE, _LANCZOS_VECTORS, _LANCZOS_RESTARTS = 1e-10, 40, 300
_LEAST_BOND = 8  # of the search on a large system
_EIGENSTATE = 1e-6  # the variance, in squared energy scales, up to which that one is believed


def floor_under_the_rest(series: Series, found: list[Found]) -> float:
    """Return an energy, without the constant, that no state orthogonal to the found ones is below.

    Up to 65,536 amplitudes it is computed. Beyond, it rests on a whole search with wider bonds, if
    that converges to an eigenstate. Otherwise it is the bottom of the spectrum's bound.
    """
    if math.prod(series.ham.dims) <= DENSE_LIMIT:
        return _computed(series, found)
    objective = series.away_from(Energy(series.ham), found, series.penalty)
    bond_dim = max(2 * series.problem.bond_dim, _LEAST_BOND)
    state = series.anneal(objective, bond_dim=bond_dim, reserve=0.0, whole=True)
    if not state.replica.converged or state.variance > _EIGENSTATE * series.unit**2:
        return -series.radius
    return state.energy - math.sqrt(state.variance)


def _computed(series: Series, found: list[Found]) -> float:
    matrix = vectors.sparse_matrix(series.ham)
    basis = np.linalg.qr(np.array([vectors.to_dense(state.tensors) for state in found]).T).Q

    def restricted(block: np.ndarray) -> np.ndarray:
        inside = basis @ (basis.conj().T @ block)
        image = matrix @ (block - inside)
        return image - basis @ (basis.conj().T @ image) + series.penalty * inside

    size = len(basis)
    if size <= _FULL_MATRIX:
        return float(np.linalg.eigvalsh(restricted(np.eye(size)))[0])
    # The shift makes the tolerance one on the scale of the spectrum.
    shifted = scipy.sparse.linalg.LinearOperator(
        (size, size),
        lambda vector: restricted(vector) + series.penalty * vector,
        dtype=np.result_type(basis, matrix.dtype),
    )
    start = np.random.default_rng(0).normal(size=size)
    effort = {"ncv": _LANCZOS_VECTORS, "maxiter": _LANCZOS_RESTARTS, "tol": _LANCZOS_TOLERANCE}
    try:
        (value,), vector = scipy.sparse.linalg.eigsh(shifted, 1, which="SA", v0=start, **effort)
    except scipy.sparse.linalg.ArpackError:
        return -series.radius
    residual = np.linalg.norm(shifted @ vector[:, 0] - value * vector[:, 0])
    return float(value - series.penalty - residual)
