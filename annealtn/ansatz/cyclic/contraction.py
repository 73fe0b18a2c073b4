"""Exact contractions of a ring of (left, physical, right) tensors, at a cost of L chi^5."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse
from numpy import ndarray

from annealtn.contract.linalg import split_rows
from annealtn.operators import SparseMPO

_DENSE_ENTRIES = 64**2  # a larger MPO tensor, such as a square's, is faster kept sparse
_RESCALE_EVERY = 8  # sites; so few cannot overflow, and rescaling costs as much as a product

SiteMatrix: TypeAlias = "ndarray | scipy.sparse.sparray"


class Sandwich:
    """<bra|O|ket> for each operator of a stacked MPO. Either state may be an open chain.

    `operator[k]` is a matrix from (right channel, column) to (row, left channel). Environments
    have the axes (bra, channel, ket, closing), the last for both states' closing bonds.

    Attributes
    ----------
    values
        One for each open channel at the left end, divided by exp(`log_scale`).
    sizes
        The largest entry that could have entered each value, which sets its rounding error.
    """

    def __init__(
        self, bra: Sequence[ndarray], operator: Sequence[SiteMatrix], ket: Sequence[ndarray]
    ) -> None:
        closing = len(bra[0]) * len(ket[0])
        self._ends = np.eye(closing).reshape(len(bra[0]), 1, len(ket[0]), closing)
        self._steps: list[tuple[ndarray, SiteMatrix, ndarray, ndarray, float]] = []
        self.log_scale = 0.0
        env = self._ends
        for k in reversed(range(len(bra))):
            bra_left, _, bra_right = bra[k].shape
            ket_left, _, ket_right = ket[k].shape
            upper = bra[k].conj().transpose(0, 2, 1).reshape(bra_left, -1)
            lower = ket[k].transpose(1, 0, 2).reshape(-1, ket_right)
            env = lower @ env.reshape(-1, ket_right, closing)
            env = _applied(operator[k], env.reshape(bra_right, -1, ket_left * closing))
            without_bra = env.reshape(upper.shape[1], -1)
            env = upper @ without_bra
            size = 1.0
            if k % _RESCALE_EVERY == 0:
                size = float(abs(env).max()) or 1.0
                env /= size
                self.log_scale += math.log(size)
            self._steps.append((upper, operator[k], lower, without_bra, size))
        self._bra_shapes = [tensor.shape for tensor in bra]
        env = env.reshape(len(bra[0]), -1, len(ket[0]), closing)
        self.values = (env * self._ends).sum(axis=(0, 2, 3))
        self.sizes = abs(env).max(axis=(0, 2, 3))

    def slope(self, weights: ndarray) -> ndarray:
        """Return d(weights @ values) / d(conj bra), with the tensors end to end."""
        env, closing = self._ends * weights[:, None, None], self._ends.shape[-1]
        slopes = []
        for (left, dim, right), step in zip(self._bra_shapes, reversed(self._steps), strict=True):
            upper, operator, lower, without_bra, size = step
            env = env.reshape(left, -1) if size == 1.0 else env.reshape(left, -1) / size
            slopes.append((env @ without_bra.T).reshape(left, right, dim).swapaxes(1, 2).ravel())
            env = _applied(operator.T, (upper.T @ env).reshape(right, operator.shape[0], -1))
            env = lower.T @ env.reshape(-1, len(lower), closing)
        return np.concatenate(slopes)


def as_matrices(mpo: SparseMPO, dims: Sequence[int]) -> list[SiteMatrix]:
    """Return an MPO as the matrices that a `Sandwich` takes. Repeated entries add up."""
    matrices = []
    for k, dim in enumerate(dims):
        entries = slice(mpo.starts[k], mpo.starts[k + 1])
        left, right, row, column = mpo.index[entries].T
        places = row * mpo.widths[k] + left, right * dim + column
        shape = dim * mpo.widths[k], dim * mpo.widths[k + 1]
        matrix = scipy.sparse.csr_array((mpo.values[entries], places), shape)
        matrices.append(matrix.toarray() if math.prod(shape) <= _DENSE_ENTRIES else matrix)
    return matrices


def _applied(matrix: SiteMatrix, stack: ndarray) -> ndarray:
    return matrix @ stack if isinstance(matrix, ndarray) else np.array([matrix @ m for m in stack])


def identity_matrices(dims: Sequence[int]) -> list[ndarray]:
    """Return the operator of an overlap."""
    return [np.eye(dim) for dim in dims]


def isometric_gauge(ring: Sequence[ndarray]) -> list[ndarray]:
    """Return the state up to a factor, with orthonormal rows on every site but the first.

    The first has unit norm. Nothing is inverted, so bond vectors without weight do no harm.

    Raises
    ------
    ZeroDivisionError
        If a product of the tensors vanishes.
    """
    tensors, bond_dim = list(ring), len(ring[0])
    lap = list(reversed(range(len(tensors))))
    for k in lap + lap[:-1]:  # the first lap gauges the closing bond
        rows = tensors[k].reshape(bond_dim, -1) * (1.0 / float(abs(tensors[k]).max()))
        weights, isometry = split_rows(rows, bond_dim)
        tensors[k], tensors[k - 1] = isometry.reshape(tensors[k].shape), tensors[k - 1] @ weights
    tensors[0] = tensors[0] * (1.0 / float(np.linalg.norm(tensors[0])))
    return tensors


def metrics(ring: Sequence[ndarray]) -> ndarray:
    """Return each site's N, up to a factor, where <psi|psi> = sum_s A_s† N A_s.

    The axes are (site, (left right) of the bra, (left right) of the ket).
    """
    bond_dim = len(ring[0])
    transfers = [
        np.einsum("asb,csd->acbd", tensor.conj(), tensor).reshape(bond_dim**2, -1)
        for tensor in ring
    ]
    before = _running_products(transfers[:-1])
    after = _running_products([transfer.T for transfer in transfers[:0:-1]])[::-1]
    around = (before.swapaxes(1, 2) @ after).reshape(-1, *[bond_dim] * 4)
    return around.transpose(0, 1, 3, 2, 4).reshape(len(ring), bond_dim**2, -1)


def _running_products(matrices: Sequence[ndarray]) -> ndarray:
    products = [np.eye(len(matrices[0]))]
    for matrix in matrices:
        product = products[-1] @ matrix
        products.append(product / abs(product).max())
    return np.array(products)
