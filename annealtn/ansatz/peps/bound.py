"""A proven interval around a PEPS's energy. docs/peps.md has the proof, in these terms."""

import math
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.ansatz.peps import compiled
from annealtn.ansatz.peps.gauge import balanced
from annealtn.ansatz.peps.layers import (
    centred_norm,
    double_layers,
    normalised_rows,
    transposed,
    upside_down,
)
from annealtn.ansatz.peps.terms import LatticeOperator, StripOperator
from annealtn.core.bound import Bound
from annealtn.limits import check_memory

_EPSILON = float(np.finfo(float).eps)
_TERM_ROUNDING = 64 * _EPSILON  # from expanding H in a basis, and from adding up the strips
_MAX_PRODUCT_BOND = 512  # of a row times a boundary; time grows as its cube, memory as its square


class _Boundary(NamedTuple):
    mps: Any  # normalised
    error: float  # its distance from a multiple of the exact boundary


def energy_bound(
    sites: ndarray, operator: LatticeOperator, max_bond: int, path: ModuleType = compiled
) -> Bound:
    """Bound the energy. `path` supplies `edge`, `absorb` and `sandwich`."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):  # such states are pointless
        gauged = balanced(sites)
        layers = double_layers(gauged.sites, operator.elements)
        # The bra and the ket both carry the gauge's error, and each pass its own rounding.
        leg = layers.shape[-1]
        bond = min(max_bond, leg ** (max(sites.shape[:2]) // 2))
        errors = gauged.errors * (2 + gauged.errors) * math.sqrt(sites.shape[2])
        errors += 4 * _EPSILON * (bond * leg**2 + sites.shape[2] + 8)
        across = _along_rows(layers, errors, operator.strips[0], max_bond, path)
        along = _along_rows(transposed(layers), errors.T, operator.strips[1], max_bond, path)
    size = sum(strip.size for strips in operator.strips for strip in strips)
    estimate = operator.constant + operator.unit * (across[0] + along[0])
    radius = operator.unit * (across[1] + along[1] + _TERM_ROUNDING * size)
    radius += _TERM_ROUNDING * abs(operator.constant)
    if not radius < math.inf:
        return Bound(-math.inf, estimate, math.inf, max_bond)
    return Bound(estimate - radius, estimate, estimate + radius, max_bond)


def bond_cap(bond_dim: int) -> int:
    """Return the largest boundary dimension that is tried unasked."""
    leg = bond_dim**2
    return max(leg, min(16 * leg, _MAX_PRODUCT_BOND // leg))


def check_boundary(
    grid: tuple[int, int], bond_dim: int, max_bond: int, operator: LatticeOperator
) -> None:
    """Refuse a contraction that cannot fit in memory."""
    leg, (short, long) = bond_dim**2, sorted(grid)
    bond = min(max_bond, leg ** (long // 2))
    layers = 5 * short * long * operator.elements.shape[2] * leg**4
    boundaries = 6 * short * long * leg * bond**2 + (long + 3 * leg) * (leg * bond) ** 2
    check_memory(
        8 * (layers + boundaries),
        f"A {grid[0]} x {grid[1]} PEPS of bond dimension {bond_dim}, at max_bond={max_bond},",
        "Lower one or the other.",
    )


def tightened(
    sites: ndarray,
    operator: LatticeOperator,
    max_bond: int,
    tolerance: float,
    path: ModuleType = compiled,
) -> Bound:
    """Double `max_bond` until the width is within `tolerance` of the energy scale a site.

    It stops at `bond_cap`, or when rounding and not truncation sets the width.
    """
    wanted = tolerance * operator.unit * sites.shape[0] * sites.shape[1]
    bound, cap = energy_bound(sites, operator, max_bond, path), bond_cap(sites.shape[-1])
    while bound.max_bond < cap and not bound.upper - bound.lower <= wanted:
        finer = energy_bound(sites, operator, min(2 * bound.max_bond, cap), path)
        if bound.upper < math.inf and finer.upper - finer.lower >= bound.upper - bound.lower:
            break
        bound = finer
    return bound


def _along_rows(
    layers: ndarray,
    site_errors: ndarray,
    strips: list[StripOperator],
    max_bond: int,
    path: ModuleType,
) -> tuple[float, float]:
    """Return the strips' total estimate and its radius."""
    if not strips:
        return 0.0, 0.0
    rows = normalised_rows(layers)
    # Twice the first-order effect covers the higher orders while that effect is below one.
    rounding = 2 * (rows.sensitivities * site_errors).sum(axis=1)
    below = _boundaries(rows.layers, rounding, max_bond, path)
    above = _boundaries(upside_down(rows.layers), rounding[::-1], max_bond, path)
    total, radius = 0.0, 0.0
    for strip in strips:
        inside = np.s_[strip.row : strip.row + strip.height]
        top, bottom = above[len(layers) - inside.stop], below[strip.row]
        norm, value = path.sandwich(top.mps, rows.layers[inside], strip, bottom.mps)
        estimate = float(np.float64(value) / norm)
        total += estimate

        truncation = top.error + bottom.error + top.error * bottom.error
        noise = float(rounding[inside].sum())
        least_norm = norm - truncation - noise * (1 + truncation)
        spread = strip.size + abs(estimate)  # at least the operator norm of H_strip - estimate
        centred = spread
        if strip.height == 1 and least_norm > 0.0:
            computed = centred_norm(rows.layers[strip.row], strip, estimate)
            centred = min(spread, computed + spread * math.sqrt(noise))
        deviation = centred * truncation + spread * noise * (1 + truncation)
        radius += deviation / least_norm if least_norm > 0.0 else math.inf
    return total, radius


def _boundaries(
    layers: ndarray, rounding: ndarray, max_bond: int, path: ModuleType
) -> list[_Boundary]:
    """Return the boundary below each row."""
    boundaries = [_Boundary(path.edge(layers.shape[1], layers.shape[3]), 0.0)]
    for row, noise in zip(layers[:-1, :, 0], rounding, strict=False):
        mps, error = boundaries[-1]
        mps, norm, truncation = path.absorb(mps, row, max_bond)
        error = _next_error(error, float(noise), truncation, norm) if norm > 0.0 else math.inf
        boundaries.append(_Boundary(mps, error))
    return boundaries


def _next_error(error: float, noise: float, truncation: float, norm: float) -> float:
    """A row of norm one may keep all the old error while it shrinks the boundary to `norm`."""
    return (error + noise * (1 + error) + truncation) / norm
