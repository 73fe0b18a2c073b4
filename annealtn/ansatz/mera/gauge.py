"""Changes to a MERA's tensors that keep its state: wider bonds, and the isometric gauge."""

import numpy as np
from numpy import ndarray

from annealtn.ansatz.mera.layout import Layer, Network
from annealtn.contract.linalg import split_rows
from annealtn.errors import AnnealValueError
from annealtn.validation import no_norm

_SINGULAR = 1e-12  # a gauge whose squared singular values spread further cannot be undone
_UNITARY = 1e-5  # tensors made in single precision must pass


def orthonormalised(stack: ndarray) -> ndarray:
    """Gram-Schmidt over each tensor's upper legs. Gaussian tensors become Haar isometries."""
    matrices = stack.reshape(len(stack), -1, stack.shape[-1] ** 2)
    return np.reshape([split_rows(m.copy(), len(m))[1] for m in matrices], stack.shape)


def widened(network: Network, noise: Network) -> Network:
    """Return the same state in the shapes of `noise`, which fills the isometries' new columns.

    The unitaries leave the new levels alone.
    """
    layers = []
    for old, new in zip(network.layers, noise.layers, strict=True):
        (_, upper, dim, _), shape = old.isometries.shape, new.unitaries.shape
        identity = np.eye(shape[-1] ** 2, dtype=noise.top.dtype).reshape(shape[1:])
        unitaries, isometries = np.broadcast_to(identity, shape).copy(), new.isometries.copy()
        unitaries[:, :dim, :dim, :dim, :dim] = old.unitaries
        isometries[:, :upper] = 0.0
        isometries[:, :upper, :dim, :dim] = old.isometries
        layers.append(Layer(unitaries, orthonormalised(isometries)))
    top = np.zeros_like(noise.top)
    top[: len(network.top), : len(network.top)] = network.top
    return Network(layers, top)


def isometric(network: Network, name: str) -> Network:
    """Return the normalised state with isometric tensors, by pushing each bond's gauge upward."""
    layers: list[Layer] = []
    gauges = np.empty(0)  # one for each site below the layer; physical sites have none
    for unitaries, isometries in network.layers:
        if layers:
            unitaries = _on_lower_legs(unitaries, gauges[::2], gauges[1::2])
        left = _root(np.einsum("jabcd,jAbcd->jaA", unitaries, unitaries.conj()), name)
        right = _root(np.einsum("jabcd,jaBcd->jbB", unitaries, unitaries.conj()), name)
        inverses = np.linalg.inv(left), np.linalg.inv(right)
        unitaries = _unitary(np.einsum("jaA,jbB,jABcd->jabcd", *inverses, unitaries), name)
        isometries = _on_lower_legs(isometries, right, np.roll(left, -1, axis=0))
        bare = orthonormalised(isometries)
        gauges = np.einsum("jacd,jbcd->jab", isometries, bare.conj())
        layers.append(Layer(unitaries, bare))
    top = _on_lower_legs(network.top[None], gauges[:1], gauges[1:])[0] if layers else network.top
    if not top.any():
        raise no_norm(name)
    return Network(layers, top / np.linalg.norm(top))


def _on_lower_legs(stack: ndarray, left: ndarray, right: ndarray) -> ndarray:
    return np.einsum("j...ab,jac,jbd->j...cd", stack, left, right)


def _root(grams: ndarray, name: str) -> ndarray:
    """Return the square root of each positive matrix, scaled to norm 1."""
    weights, basis = np.linalg.eigh(grams)
    if not (weights[:, 0] > _SINGULAR * weights[:, -1]).all():
        raise _not_unitary(name)
    roots = np.sqrt(weights / weights[:, -1:])
    return (basis * roots[:, None, :]) @ basis.conj().swapaxes(1, 2)


def _unitary(stack: ndarray, name: str) -> ndarray:
    """Return the unitaries of which these tensors are multiples."""
    left, values, right = np.linalg.svd(stack.reshape(len(stack), -1, stack.shape[-1] ** 2))
    if (values[:, -1] < (1 - _UNITARY) * values[:, 0]).any():
        raise _not_unitary(name)
    return (left @ right).reshape(stack.shape)


def _not_unitary(name: str) -> AnnealValueError:
    return AnnealValueError(
        f"{name} has a disentangler that is not unitary in any gauge. Pass its isometrize()."
    )
