"""A proven interval around a PEPS's energy. docs/peps.md has the proof, in these terms."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.interval import Bound
from annealtn.contract.peps import compiled
from annealtn.contract.peps.gauge import balanced
from annealtn.contract.peps.layers import double_layers, normalised_rows, transposed, upside_down
from annealtn.contract.peps.norms import (
    EPSILON,
    RowNorms,
    absorption_noise,
    centred_norm,
    row_norms,
    step_error,
)
from annealtn.contract.peps.second_order import Boundary, Source, truncation_effect
from annealtn.contract.peps.terms import LatticeOperator, StripOperator
from annealtn.limits import check_memory

_TERM_ROUNDING = 64 * EPSILON  # from scaling the terms, and from the last sums
_MAX_PRODUCT_BOND = 512  # of a row times a boundary; time grows as its cube, memory as its square
_WORTH_SECOND_ORDER = 4.0  # the factor by which the first order must exceed what would remain


class _Strip(NamedTuple):
    """A strip's estimate, the radius around it, and the part of that beyond first order."""

    source: Source
    radius: float
    higher_orders: float


def energy_bound(
    sites: ndarray, operator: LatticeOperator, max_bond: int, path: ModuleType = compiled
) -> Bound:
    """Bound the energy. `path` has the functions of `compiled`."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):  # such states are pointless
        gauged = balanced(sites, operator.is_graded)
        layers = double_layers(gauged.sites, operator.elements, operator.roles)
        # The bra and the ket both carry the gauge's error.
        errors = gauged.errors * (2 + gauged.errors) + 4 * EPSILON * (sites.shape[2] + 8)
        errors *= math.sqrt(sites.shape[2])
        across = _along_rows(layers, errors, operator.strips[0], max_bond, path)
        along = _along_rows(transposed(layers), errors.T, operator.strips[1], max_bond, path)
    sizes = [strip.size for strips in operator.strips for strip in strips]
    size, strips = sum(sizes), len(sizes)
    estimate = operator.constant + operator.unit * (across[0] + along[0])
    radius = (
        operator.unit * (across[1] + along[1] + (_TERM_ROUNDING + strips * EPSILON) * size)
        + operator.rounding
    )
    radius += _TERM_ROUNDING * (abs(operator.constant) + abs(estimate) + radius)
    if not radius < math.inf:
        return Bound(-math.inf, estimate, math.inf, max_bond)
    return Bound(estimate - radius, estimate, estimate + radius, max_bond)


def bond_cap(bond_dim: int) -> int:
    """Return the largest boundary dimension that is tried without a clock to go by."""
    leg = bond_dim**2
    return max(4 * leg, min(16 * leg, _MAX_PRODUCT_BOND // leg))


def check_boundary(
    grid: tuple[int, ...], bond_dim: int, max_bond: int, operator: LatticeOperator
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
) -> Bound:
    """Double `max_bond` until the width is within `tolerance` of the energy scale a site."""
    wanted = tolerance * operator.unit * sites.shape[0] * sites.shape[1]
    for bound in narrowing(partial(energy_bound, sites, operator), max_bond, sites.shape[-1]):
        if bound.upper - bound.lower <= wanted or bound.max_bond >= bond_cap(sites.shape[-1]):
            break
    return bound


def wider(max_bond: int, bond_dim: int) -> int:
    """Return the next boundary dimension to try. The steps shorten once they are costly."""
    leg, cap = bond_dim**2, bond_cap(bond_dim)
    following = 2 * max_bond if max_bond * leg < _MAX_PRODUCT_BOND else 3 * max_bond // 2
    return min(following, cap) if max_bond < cap else following


def narrowing(bound_at: Callable[[int], Bound], max_bond: int, bond_dim: int) -> Iterator[Bound]:
    """Yield bounds as `max_bond` grows, until rounding sets the width or the caller has enough."""
    coarse, bound = math.inf, bound_at(max_bond)
    while not bound.upper - bound.lower >= coarse or coarse == math.inf:
        yield bound
        coarse, bound = bound.upper - bound.lower, bound_at(wider(bound.max_bond, bond_dim))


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
    layers, leg = normalised_rows(layers).layers, layers.shape[-1]
    if not np.isfinite(layers).all():
        return math.nan, math.inf
    bond, width = min(max_bond, leg ** (layers.shape[1] // 2)), max(s.width for s in strips)
    # Norms are measured on the computed layers, so their own errors count going there and back.
    errors = 3 * site_errors + step_error(leg, bond, width)
    norms = row_norms(layers, errors, width, is_sharp=len(layers) > 2 and 16 * bond**3 >= leg**4)
    flipped = upside_down(layers), norms.at(np.s_[::-1])
    below = _boundaries(layers, norms, max_bond, path)
    above = _boundaries(*flipped, max_bond, path)[::-1]
    found = [
        _strip(layers, norms, strip, above[strip.row + strip.height - 1], below[strip.row], path)
        for strip in strips
    ]
    total = sum(each.source.estimate for each in found)
    radius, rest = sum(each.radius for each in found), sum(each.higher_orders for each in found)
    truncates = bond < leg ** (layers.shape[1] // 2)
    if not (truncates and _WORTH_SECOND_ORDER * rest < radius < math.inf):
        return total, radius
    sources = {
        each.source.strip.row: each.source for each in found if each.source.strip.height == 1
    }
    mirrored = {len(layers) - 1 - row: source for row, source in sources.items()}
    lower = truncation_effect(layers, norms, sources, below, above, bond, path)
    upper = truncation_effect(*flipped, mirrored, above[::-1], below[::-1], bond, path)
    rest += lower[1] + upper[1]
    return (total + lower[0] + upper[0], rest) if rest < radius else (total, radius)


def _strip(
    layers: ndarray,
    norms: RowNorms,
    strip: StripOperator,
    top: Boundary,
    bottom: Boundary,
    path: ModuleType,
) -> _Strip:
    inside = np.s_[strip.row : strip.row + strip.height]
    norm, value = path.sandwich(top.mps, layers[inside], strip, bottom.mps)
    estimate, own = float(np.float64(value) / norm), norms.at(inside)
    gain, noise = float(own.gain.prod()), float(np.expm1(np.log1p(own.noise).sum()))
    if strip.height > 1:  # whose environment's errors cut both rows at once
        noise += float(own.root_noise.prod())
    truncation = top.error + bottom.error + top.error * bottom.error
    least_norm = norm - gain * truncation - noise
    spread = strip.size + abs(estimate)  # at least the operator norm of H_strip - estimate
    centred = spread * gain
    if not least_norm > 0.0:
        return _Strip(Source(strip, estimate, norm, centred), math.inf, math.inf)
    if strip.height == 1 and truncation > noise:
        computed = centred_norm(layers[strip.row], strip, estimate)
        centred = min(centred, computed + spread * (float(own.root_noise[0]) + noise))
    radius = higher_orders = (centred * truncation + spread * noise) / least_norm
    if strip.height == 1:
        both = centred * top.error * bottom.error + spread * noise
        higher_orders = (both + radius * (norm - least_norm)) / norm
    return _Strip(Source(strip, estimate, norm, centred), radius, higher_orders)


def _boundaries(
    layers: ndarray, norms: RowNorms, max_bond: int, path: ModuleType
) -> list[Boundary]:
    """Return the boundary below each row."""
    boundaries = [Boundary(path.edge(layers.shape[1], layers.shape[3]), 0.0, 1.0)]
    sweeps = absorption_noise(layers.shape[1])
    for row, gain, noise, root_noise in zip(layers[:-1, :, 0], *norms, strict=False):
        mps, norm, discarded = path.absorb(boundaries[-1].mps, row, max_bond)
        added = discarded * (1 + root_noise) + sweeps * noise
        boundaries.append(Boundary(mps, _next_error(boundaries[-1].error, gain, added, norm), norm))
    return boundaries


def _next_error(error: float, gain: float, added: float, norm: float) -> float:
    """A row may multiply the old error by its whole `gain`, and the boundary by only `norm`."""
    return float((gain * error + added) / norm) if norm > 0.0 else math.inf
