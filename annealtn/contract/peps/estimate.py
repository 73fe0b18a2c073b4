"""The boundary contraction's plain estimates: of the norm, and of an energy with its gradient.

They have no error bound. They steer the search, and the bound judges what they find.
"""

import math

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import Packed, pack, unpack
from annealtn.contract.peps.adjoints import Mixed, add_slopes, mixed_form, tangent_vector
from annealtn.contract.peps.boundary import absorb, edge
from annealtn.contract.peps.fitting import fitted
from annealtn.contract.peps.gauge import balanced, on_legs, over_site, site_norms
from annealtn.contract.peps.layers import (
    double_layers,
    norm_layers,
    normalised_rows,
    pull_back,
    transposed,
    upside_down,
)
from annealtn.contract.peps.strips import as_matrices
from annealtn.contract.peps.terms import LatticeOperator, StripOperator, idle_strip

_FITTED_FROM = 72  # the bond of a row times a boundary


def log_norm(sites: ndarray, max_bond: int, is_graded: bool) -> float:
    """Return log <psi|psi> of a balanced PEPS."""
    rows = normalised_rows(norm_layers(sites, is_graded))
    boundary = edge(sites.shape[1], sites.shape[-1] ** 2)
    total = -np.log(rows.factors).sum()
    for row in rows.layers[:, :, 0]:
        boundary, norm = _absorbed(boundary, row, max_bond)
        if norm == 0.0:
            return -np.inf
        total += np.log(norm)
    return float(total)


def energy_and_gradient(
    sites: ndarray, operator: LatticeOperator, max_bond: int
) -> tuple[float, ndarray]:
    """Return the estimated energy, and its gradient: real parts plus i imaginary parts."""
    gauged = balanced(sites, operator.is_graded)
    value, gradient = balanced_estimate(gauged.sites, operator, max_bond, 0.0)
    gradient = on_legs(gradient, gauged.matrices.conj().swapaxes(-1, -2))
    return value, gradient * over_site(gauged.factors)


def balanced_estimate(
    sites: ndarray, operator: LatticeOperator, max_bond: int, barrier: float
) -> tuple[float, ndarray]:
    """The same for a PEPS whose gauge is about balanced, plus a barrier against cancellation.

    That is `barrier` times the energy scale times log(product of |site|^2 / <psi|psi>).
    """
    layers, (rows, columns) = (
        double_layers(sites, operator.elements, operator.roles),
        operator.strips,
    )
    across, slopes = _along_rows(layers, rows, max_bond, barrier)
    along, transposed_slopes = _along_rows(
        transposed(layers), columns, max_bond, barrier * (not rows)
    )
    slopes += transposed(transposed_slopes)
    gradient = pull_back(slopes, sites, operator.elements, operator.roles)
    if barrier:
        squares = site_norms(sites) ** 2
        across += barrier * np.log(squares).sum()
        gradient += 2 * barrier * sites / over_site(squares)
    return operator.constant + operator.unit * (across + along), operator.unit * gradient


def _absorbed(boundary: Packed, row: ndarray, max_bond: int) -> tuple[Packed, float]:
    """Return the next boundary and its norm, by whichever way is cheaper."""
    if row.shape[1] * boundary.shapes[:, 0].max() < _FITTED_FROM:
        return absorb(boundary, row, max_bond)[:2]
    tensors, norm = fitted(unpack(boundary), row, max_bond)
    tensors[-1] *= math.copysign(1.0, norm.real)
    return pack(tensors), abs(norm)


class _Stack:
    """The boundaries below each row, and the derivatives that strips leave on them."""

    def __init__(self, layers: ndarray, max_bond: int) -> None:
        self._layers = np.ascontiguousarray(layers[:, :, :1])
        boundary = edge(layers.shape[1], layers.shape[3])
        self.boundaries, self.norms = [mixed_form(boundary)], []
        for row in self._layers[:-1, :, 0]:
            boundary, norm = _absorbed(boundary, row, max_bond)
            self.boundaries.append(mixed_form(boundary))
            self.norms.append(norm)
        self.slopes = [_zeros_like(boundary) for boundary in self.boundaries]

    def layer_slopes(self) -> ndarray:
        """Carry the derivatives down through the rows.

        To first order, truncation projects on the tangent space of the truncated boundary.
        """
        slopes = np.zeros(self._layers.shape)
        identity = idle_strip(self._layers.shape[1], width=1)
        for i in reversed(range(len(self.norms))):
            above = tangent_vector(self.boundaries[i + 1], self.slopes[i + 1])
            row, outputs = np.s_[i : i + 1], self.slopes[i]
            add_slopes(
                above,
                as_matrices(self._layers[row]),
                identity,
                self.boundaries[i],
                1 / np.float64(self.norms[i]),
                (outputs, as_matrices(slopes[row]), outputs),
            )
        return slopes


def _zeros_like(boundary: Mixed) -> Packed:
    return boundary.centre._replace(data=np.zeros(boundary.centre.data.size))


def _along_rows(
    layers: ndarray, strips: list[StripOperator], max_bond: int, barrier: float
) -> tuple[float, ndarray]:
    """Return the strips' value minus `barrier` times log <psi|psi>, and its slopes."""
    slopes = np.zeros(layers.shape)
    if not strips:
        return 0.0, slopes
    rows = normalised_rows(layers)
    below, above = _Stack(rows.layers, max_bond), _Stack(upside_down(rows.layers), max_bond)
    energy = 0.0
    for strip in strips:
        inside = np.s_[strip.row : strip.row + strip.height]
        top = len(layers) - strip.row - strip.height
        energy += add_slopes(
            above.boundaries[top],
            as_matrices(rows.layers[inside]),
            strip,
            below.boundaries[strip.row],
            1.0,
            (above.slopes[top], as_matrices(slopes[inside]), below.slopes[strip.row]),
        )
    if barrier:
        logarithm, own = _log_norm_and_slopes(rows.layers, below, above)
        energy -= barrier * (logarithm - np.log(rows.factors).sum())
        slopes[:, :, :1] -= barrier * own
    slopes[:, :, :1] += below.layer_slopes() + upside_down(above.layer_slopes())
    return energy, slopes * over_site(rows.factors)


def _log_norm_and_slopes(layers: ndarray, below: _Stack, above: _Stack) -> tuple[float, ndarray]:
    plain, idle = np.ascontiguousarray(layers[:, :, :1]), idle_strip(layers.shape[1], width=1)
    slopes = np.zeros(plain.shape)
    for i, (bottom, top) in enumerate(zip(below.boundaries, above.boundaries[::-1], strict=True)):
        row, unused = np.s_[i : i + 1], _zeros_like(bottom)
        outputs = unused, as_matrices(slopes[row]), unused
        norm = add_slopes(top, as_matrices(plain[row]), idle, bottom, 1.0, outputs)
        slopes[row] /= norm
    return float(np.log([*below.norms, abs(norm)]).sum()), slopes
