"""The double layer <A|element|A> of each site, as a real tensor, and the scaling of its rows.

A leg of the double layer is a Hermitian matrix X[ket, bra]. The unitary map from X to
Re X + Im X makes every tensor real, so complex states cost no more than real ones.

Layers have the axes (row, column, element, up, right, left, down).
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.peps.signs import EVEN, Role, layer_phases
from annealtn.contract.peps.terms import DONE, START, StripOperator

_PHASES = np.array([1 - 1j, 1 - 1j, 1 + 1j, 1 + 1j]) / 2  # a bond's two ends are conjugate
_LEAST_SQUARE = 1e-100  # a row that has cancelled so far is left small, and cannot overflow


class Rows(NamedTuple):
    """Layers scaled so that each row's transfer operator has Frobenius norm one.

    `factors` are what each site was multiplied by.
    """

    layers: ndarray
    factors: ndarray


def double_layers(sites: ndarray, elements: ndarray, roles: tuple[Role, ...]) -> ndarray:
    """Return the real layers for each site's Hermitian `elements`. Only fermions' have `roles`."""
    rows, columns, dim, bond = sites.shape[:4]
    layers = np.empty((*elements.shape[:3], *(bond**2,) * 4))
    for i in range(rows):  # a row at a time, to spare memory
        kets = sites[i].reshape(columns, 1, dim, -1)
        paired = (elements[i] @ kets).swapaxes(-1, -2) @ kets.conj()
        layers[i] = _by_leg(paired, bond, roles).real.reshape(layers.shape[1:])
    return layers


def norm_layers(sites: ndarray, is_graded: bool) -> ndarray:
    """Return those of the identity alone."""
    identity = np.broadcast_to(np.eye(sites.shape[2]), (*sites.shape[:2], 1, *sites.shape[2:3] * 2))
    return double_layers(sites, identity, (EVEN,) * is_graded)


def mixed_layer(ket: ndarray, bra: ndarray, is_graded: bool) -> ndarray:
    """Return the complex (up, right, left, down) layer of two different tensors of a site."""
    dim, bond = ket.shape[:2]
    paired = ket.reshape(1, dim, -1).swapaxes(1, 2) @ bra.reshape(dim, -1).conj()
    return _by_leg(paired, bond, (EVEN,) * is_graded).reshape((bond**2,) * 4)


def _by_leg(paired: ndarray, bond: int, roles: tuple[Role, ...]) -> ndarray:
    """Take (any, element, ket legs, bra legs) to the basis of the layers."""
    paired = paired * layer_phases(bond, roles) if roles else paired
    return _change_basis(paired.reshape(-1, *(bond,) * 8).transpose(0, 1, 5, 2, 6, 3, 7, 4, 8))


def pull_back(
    slopes: ndarray, sites: ndarray, elements: ndarray, roles: tuple[Role, ...]
) -> ndarray:
    """Turn a gradient by the layers into one by the sites: real parts plus i imaginary parts."""
    rows, columns, dim, bond = sites.shape[:4]
    gradient = np.empty(sites.shape, complex)
    for i in range(rows):
        paired = _change_basis(slopes[i].reshape(-1, *(bond,) * 8))
        paired = paired.transpose(0, 1, 3, 5, 7, 2, 4, 6, 8).reshape(columns, -1, bond**4, bond**4)
        paired = paired * layer_phases(bond, roles) if roles else paired
        kets = elements[i] @ sites[i].reshape(columns, 1, dim, -1)
        gradient[i] = 2 * (kets @ paired).sum(axis=1).reshape(sites.shape[1:])
    return gradient if sites.dtype.kind == "c" else gradient.real


def _change_basis(paired: ndarray) -> ndarray:
    """Act on tensors whose axes are (any, then a ket's and a bra's for each of the four legs)."""
    count, bond = paired.shape[:2]
    swap = np.eye(bond**2).reshape(bond, bond, -1).swapaxes(0, 1).reshape(bond**2, -1)
    paired = np.moveaxis(paired, 0, -1)
    for phase in _PHASES:  # each product takes the first leg to the end
        paired = paired.reshape(bond**2, -1).T @ (
            phase * np.eye(bond**2) + phase.conjugate() * swap
        )
    return paired.reshape(count, *(bond,) * 8)


def transposed(layers: ndarray) -> ndarray:
    """Exchange rows and columns."""
    return layers.transpose(1, 0, 2, 4, 3, 6, 5)


def upside_down(layers: ndarray) -> ndarray:
    """Reverse the order of the rows."""
    return layers[::-1].swapaxes(3, 6)


def row_chains(layers: ndarray) -> ndarray:
    """Return the layers of the identity as (column, row, left, (up down), right)."""
    rows, columns, _, leg = layers.shape[:4]
    return layers[:, :, 0].transpose(1, 0, 4, 2, 5, 3).reshape(columns, rows, leg, -1, leg)


def normalised_rows(layers: ndarray) -> Rows:
    """Scale each site so that the row up to it has Frobenius norm one."""
    factors, gram = np.empty(layers.shape[:2]), edge_gram(len(layers), layers.shape[-1])
    for j, tensors in enumerate(row_chains(layers)):
        gram = extend_gram(gram, tensors)
        squared = np.trace(gram, axis1=1, axis2=2)
        factors[:, j] = 1 / np.sqrt(np.where(squared > _LEAST_SQUARE, squared, 1.0))
        gram *= factors[:, j, None, None] ** 2
    return Rows(
        np.multiply(layers, factors[:, :, None, None, None, None, None], order="C"), factors
    )


def with_operator(row: ndarray, operator: StripOperator, centre: float) -> ndarray:
    """Return a row's layers with (H_strip - centre) inside. Its channels join the row's bond."""
    (columns, count, leg), width = row.shape[:3], operator.width
    mpo = np.zeros((columns, width, width, count))
    column = np.repeat(np.arange(columns), np.diff(operator.starts))
    mpo[column, *operator.entries.T[:3]] = operator.coefficients
    mpo[-1, :, START] = mpo[-1, :, DONE] - centre * mpo[-1, :, START]
    mpo[-1, :, START + 1 :] = 0.0
    joined = mpo.reshape(columns, -1, count) @ row.reshape(columns, count, -1)
    joined = joined.reshape(columns, width, width, *(leg,) * 4).transpose(0, 3, 2, 4, 1, 5, 6)
    return joined.reshape(columns, leg, width * leg, width * leg, leg)


def edge_gram(count: int, size: int) -> ndarray:
    """Return the Gram matrices of chains that have no site yet."""
    gram = np.zeros((count, size, size))
    gram[:, 0, 0] = 1.0
    return gram


def extend_gram(gram: ndarray, tensors: ndarray) -> ndarray:
    """Take in one more (near, open legs, far) tensor, for a batch of chains."""
    count, near, _, far = tensors.shape
    weighted = (gram @ tensors.reshape(count, near, -1)).reshape(count, -1, far)
    return tensors.reshape(count, -1, far).swapaxes(1, 2) @ weighted
