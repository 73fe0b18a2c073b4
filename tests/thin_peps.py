"""PEPS on long, thin lattices that are built to defeat rounding, with exact energies."""

from fractions import Fraction

import numpy as np
import quimb.tensor as qtn

from tests.oracles import random_hermitian
from tests.peps_cases import pairs, regauged

KINDS = ("hidden branch", "cancellation", "noisy cat", "norm zero")


def two_branches(shape, first, second):
    """Return the sum of two product states, each an array of (row, column, level)."""
    peps = qtn.PEPS.zeros(*shape, 2)
    for site in peps.gen_site_coos():
        data = np.zeros(peps[site].shape)
        data[(0,) * (data.ndim - 1)], data[(1,) * (data.ndim - 1)] = first[site], second[site]
        peps[site].modify(data=data)
    return peps


def hard_state(rng, shape, kind):
    first, second = rng.normal(size=(2, *shape, 2))
    if kind == "hidden branch":  # negligible from either end, and of any weight in the end
        growth = rng.uniform(0.0, 6.0)
        second *= 10.0**growth
        hiding = growth * (second[..., 0].size - 2) / 2 + growth + rng.uniform(-3, 3)
        second[0, 0] *= 10.0 ** -min(hiding, 305)
        second[-1, -1] *= 10.0 ** -min(hiding, 305)
    elif kind != "noisy cat":
        second = first + (kind == "cancellation") * 10.0 ** rng.uniform(-12, -1) * second
        second[0, 0] *= -1
    peps = two_branches(shape, first, second)
    if kind == "noisy cat":
        for tensor in peps:
            tensor.modify(
                data=tensor.data + 10.0 ** rng.uniform(-16, -1) * rng.normal(size=tensor.shape)
            )
    return regauged(rng, peps, rng.choice([1.0, 1e2, 1e6])) if rng.random() < 0.3 else peps


def hard_terms(rng, shape):
    """Random terms, often beside constants that are far larger and nearly cancel."""
    steps = [(1, 0), (0, 1)] + [(1, 1)] * (rng.random() < 0.3)
    constant = rng.choice([0.0, 1000.1, 1e8])
    return {
        pair: random_hermitian(rng, 4, real=True) + rng.choice([-1, 1]) * constant * np.eye(4)
        for pair in pairs(*shape, steps)
    }


def exact_energy(peps, terms):
    """Return <H> as a fraction, or None if the norm is zero. The state and the terms are real."""
    is_tall = peps.Lx > peps.Ly
    lines = [
        [(j, i) if is_tall else (i, j) for i in range(min(peps.Lx, peps.Ly))]
        for j in range(max(peps.Lx, peps.Ly))
    ]
    neighbours = [[], *lines, []]
    slices = [_slice(peps, *neighbours[j : j + 3]) for j in range(len(lines))]
    norms, total = [np.ones((1, 1), object)], np.zeros((1, 1), object)
    for j, tensor in enumerate(slices):
        total = _step(total, tensor, tensor)
        first = max(j - 1, 0)
        block = np.tensordot(slices[first], tensor, 1) if j else tensor
        sites = lines[first] + lines[j] if j else lines[0]
        block = block.reshape(len(block), *(2,) * len(sites), -1)
        for pair, matrix in terms.items():
            if set(pair) <= set(sites) and set(pair) & set(lines[j]):
                axes = [1 + sites.index(site) for site in pair]
                acted = np.tensordot(
                    _integers(matrix, _TERM_BITS).reshape(2, 2, 2, 2), block, ((2, 3), axes)
                )
                total = total + _step(norms[first], block, np.moveaxis(acted, (0, 1), axes))
        norms.append(_step(norms[-1], tensor, tensor))
    return Fraction(total.item(), norms[-1].item() << _TERM_BITS) if norms[-1].item() else None


_TERM_BITS = 120


def _integers(array, bits=None):
    """Return the array times a power of two that makes it whole."""
    fractions = [Fraction(value) for value in np.ravel(array)]
    factor = max(each.denominator for each in fractions) if bits is None else 2**bits
    assert all(factor % each.denominator == 0 for each in fractions)
    return np.array([int(each * factor) for each in fractions], object).reshape(np.shape(array))


def _slice(peps, before, line, after):
    """Contract the sites across the lattice into one (left, physical, right) tensor."""
    data, indices = np.ones((), object), []
    for site in line:
        shared = [index for index in indices if index in peps[site].inds]
        axes = [indices.index(i) for i in shared], [peps[site].inds.index(i) for i in shared]
        data = np.tensordot(data, _integers(peps[site].data), axes)
        indices = [index for index in (*indices, *peps[site].inds) if index not in shared]
    left, right = (
        [peps.bond(*pair) for pair in zip(line, side, strict=False)] for side in (before, after)
    )
    order = [*left, *map(peps.site_ind, line), *right]
    return data.transpose([indices.index(i) for i in order]).reshape(
        2 ** len(left), 2 ** len(line), -1
    )


def _step(env, bra, ket):
    bra, ket = (tensor.reshape(len(env), -1, tensor.shape[-1]) for tensor in (bra, ket))
    return np.tensordot(bra, np.tensordot(env, ket, 1), ((0, 1), (0, 1)))
