"""Fixes a PEPS's gauge, on which the width of the bound depends exponentially.

The error bound grows with the product of the tensors' norms, so the gauge minimises that product.
The problem is convex, and is solved by giving each bond equal Gram matrices on its two sides.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

UP, RIGHT, LEFT, DOWN = range(4)

_MAX_SWEEPS = 40
_ENOUGH_GAIN = 1e-3  # in log(norm) a site; further sweeps would barely tighten the bound
_FLOOR = 1e-7  # of a Gram matrix's trace: a direction this light is not worth a singular gauge
_WIDE = np.clongdouble  # more digits than a double on x86, and the same elsewhere
_WIDE_EPSILON = float(np.finfo(_WIDE).eps)
_UNDERFLOW = float(np.finfo(float).tiny) / _WIDE_EPSILON  # an entry whose error would be that


class Gauged(NamedTuple):
    """The same state, up to its norm, with tensors of norm near one.

    `sites` is `factors` times the given tensors, with `matrices[..., leg]` applied to each leg.
    `errors` bounds each site's relative distance from an exact change of gauge.
    """

    sites: ndarray
    matrices: ndarray
    factors: ndarray
    errors: ndarray


def balanced(sites: ndarray, is_graded: bool) -> Gauged:
    """Return the PEPS in the balanced gauge. If it `is_graded`, even and odd states do not mix."""
    first_factors = _power_of_two(sites)
    sites = sites * over_site(first_factors)
    try:
        matrices = _balancing_matrices(sites, is_graded)
    except np.linalg.LinAlgError:  # a state of norm zero has no best gauge
        matrices = _identities(sites)
    wide = on_legs(sites.astype(_WIDE), matrices.astype(_WIDE))
    moved = (wide if sites.dtype.kind == "c" else wide.real).astype(sites.dtype)

    # A product errs by at most (its length) * epsilon times the same product of moduli.
    bond = sites.shape[-1]
    errors = (
        4 * (bond + 2) * _WIDE_EPSILON * site_norms(on_legs(abs(sites) + _UNDERFLOW, abs(matrices)))
    )
    errors = errors / site_norms(moved) + np.finfo(float).eps
    errors[:-1] += _mismatch(matrices[:-1, :, UP], matrices[1:, :, DOWN])
    errors[:, :-1] += _mismatch(matrices[:, :-1, RIGHT], matrices[:, 1:, LEFT])
    factors = _power_of_two(moved)
    return Gauged(moved * over_site(factors), matrices, first_factors * factors, errors)


def on_legs(sites: ndarray, matrices: ndarray) -> ndarray:
    """Apply a matrix to each of the four bonds of every site."""
    for leg in range(4):
        sites = _on_leg(sites, leg, matrices[:, :, leg])
    return sites


def site_norms(sites: ndarray) -> ndarray:
    """Return each site's Frobenius norm."""
    return np.linalg.norm(sites.reshape(*sites.shape[:2], -1), axis=2)


def leg_gram(sites: ndarray, leg: int) -> ndarray:
    """Return each site's Gram matrix on one bond, with trace one."""
    rows = _rows(sites, leg)
    gram = rows @ rows.conj().swapaxes(-1, -2)
    return gram / np.trace(gram, axis1=-2, axis2=-1).real[..., None, None]


def bond_weights(sites: ndarray) -> list[ndarray]:
    """Return the share of each site's norm that lies on each state of each of its four bonds."""
    return [np.einsum("ijaa->ija", leg_gram(sites, leg)).real for leg in range(4)]


def least_weights(sites: ndarray) -> list[ndarray]:
    """Return the lesser of the `bond_weights` at each bond's two ends."""
    up, right, left, down = bond_weights(sites)
    up[:-1] = down[1:] = np.minimum(up[:-1], down[1:])
    right[:, :-1] = left[:, 1:] = np.minimum(right[:, :-1], left[:, 1:])
    return [up, right, left, down]


def on_bonds(factors: list[ndarray]) -> ndarray:
    """Return the product of a vector for each of every site's legs, in the shape of the sites."""
    return np.einsum("ija,ijb,ijc,ijd->ijabcd", *factors)[:, :, None]


def parity_classes(is_graded: bool) -> list[slice]:
    """Return the sets of a bond's states that may be mixed."""
    return [np.s_[::2], np.s_[1::2]] if is_graded else [np.s_[:]]


def _identities(sites: ndarray) -> ndarray:
    return np.tile(np.eye(sites.shape[-1], dtype=sites.dtype), (*sites.shape[:2], 4, 1, 1))


def _balancing_matrices(sites: ndarray, is_graded: bool) -> ndarray:
    matrices, bond = _identities(sites), sites.shape[-1]
    # Bonds of one direction and parity share no site, so they are balanced together.
    batches = []
    for parity in (0, 1):
        batches.append((np.s_[parity:-1:2], UP, np.s_[parity + 1 :: 2], DOWN))
        batches.append((np.s_[:, parity:-1:2], RIGHT, np.s_[:, parity + 1 :: 2], LEFT))  # type: ignore[arg-type]
    sites, size = sites.copy(), np.log(site_norms(sites)).mean()
    for _ in range(_MAX_SWEEPS if bond > 1 else 0):
        for first, first_leg, second, second_leg in batches:
            if sites[first].size:
                grams = leg_gram(sites[first], first_leg), leg_gram(sites[second], second_leg)
                sides = (first, first_leg), (second, second_leg)
                both = np.zeros((2, *grams[0].shape), sites.dtype)
                for states in parity_classes(is_graded):
                    both[..., states, states] = _equalisers(
                        *(g[..., states, states] for g in grams)
                    )
                for (where, leg), matrix in zip(sides, both, strict=True):
                    sites[where] = _on_leg(sites[where], leg, matrix)
                    matrices[where][:, :, leg] = matrix @ matrices[where][:, :, leg]
        size, previous = np.log(site_norms(sites)).mean(), size
        if not previous - size > _ENOUGH_GAIN:
            break
    # Products of many steps drift from being each other's inverses.
    matrices[1:, :, DOWN] = np.linalg.inv(matrices[:-1, :, UP]).swapaxes(-1, -2)
    matrices[:, 1:, LEFT] = np.linalg.inv(matrices[:, :-1, RIGHT]).swapaxes(-1, -2)
    return matrices


def _equalisers(first_gram: ndarray, second_gram: ndarray) -> tuple[ndarray, ndarray]:
    """Return P and Q, with P^T Q = 1, that make both Gram matrices the same diagonal one."""
    floor = _FLOOR * np.eye(first_gram.shape[-1])
    first, second = np.linalg.cholesky(np.stack([first_gram, second_gram]) + floor)
    left, weights, right = np.linalg.svd(first.swapaxes(-1, -2) @ second)
    root = np.sqrt(weights)[..., None]
    return (
        right.conj() @ second.swapaxes(-1, -2) / root,
        left.conj().swapaxes(-1, -2) @ first.swapaxes(-1, -2) / root,
    )


def _mismatch(first: ndarray, second: ndarray) -> ndarray:
    """Bound the relative change of a tensor that makes a bond's two matrices exact inverses."""
    bond = first.shape[-1]
    product = second.astype(_WIDE) @ first.astype(_WIDE).swapaxes(-1, -2) - np.eye(bond)
    rounding = (bond + 2) * _WIDE_EPSILON * (abs(second) @ abs(first).swapaxes(-1, -2))
    distance = np.linalg.norm(abs(product).astype(float) + rounding, axis=(-2, -1))
    return np.where(distance < 0.5, 2 * distance, np.inf)


def _rows(sites: ndarray, leg: int) -> ndarray:
    return sites.swapaxes(2, 3 + leg).reshape(*sites.shape[:2], sites.shape[-1], -1)


def _on_leg(sites: ndarray, leg: int, matrices: ndarray) -> ndarray:
    shape = sites.swapaxes(2, 3 + leg).shape
    return (matrices @ _rows(sites, leg)).reshape(shape).swapaxes(2, 3 + leg)


def _power_of_two(sites: ndarray) -> ndarray:
    """Return factors that bring each site near one, and that multiply without rounding."""
    _, exponents = np.frexp(abs(sites).reshape(*sites.shape[:2], -1).max(axis=2))
    return np.ldexp(1.0, np.minimum(-exponents, 1000))


def over_site(numbers: ndarray) -> ndarray:
    """Return a number for each site, in the shape that multiplies its tensor."""
    return numbers[:, :, None, None, None, None, None]
