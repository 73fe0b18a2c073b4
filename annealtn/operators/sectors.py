"""Holds a Hamiltonian to a sector, and checks that it conserves the charges."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from annealtn.errors import AnnealValueError
from annealtn.operators.charged_mpo import Split, broken_terms, charged_form, split_channels
from annealtn.operators.charges import Charge, levels_on
from annealtn.operators.collector import StringCollector
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import plain_kinds
from annealtn.operators.products import Products
from annealtn.operators.sparse import dense_tensors
from annealtn.operators.symmetry import symmetry_of
from annealtn.operators.tolerances import HERMITIAN_TOLERANCE

Transition = tuple[tuple[int, int, int], ...]  # (position, new level, old level) for each change

_MOST_OPEN = 600  # transitions that are begun on one bond; a product of m flips begins 2^m


def restricted(ham: Hamiltonian, *charges: Charge) -> Hamiltonian:
    """The Hamiltonian in the sector where each charge has its value."""
    return replace(ham, charges=charges, sector=tuple(_quantity(ham, each) for each in charges))


def check_sector(ham: Hamiltonian) -> None:
    """Refuse an empty sector, and a charge that the Hamiltonian does not conserve."""
    symmetry = symmetry_of(ham.charges, ham.sites, ham.dims)
    if charged_form(ham, symmetry.keys).leak <= _negligible(ham):
        return
    levels = [levels_on(charge, ham.sites, ham.dims) for charge in ham.charges]
    for transition in transitions(ham):
        for charge, own in zip(ham.charges, levels, strict=True):
            change = sum(own[k][new] - own[k][old] for k, new, old in transition)
            if abs(math.remainder(change, charge.modulus or math.inf)) > 1e-9:
                steps = " and ".join(
                    f"site {ham.sites[k]!r} from level {old} to {new}" for k, new, old in transition
                )
                raise AnnealValueError(
                    f"The Hamiltonian does not conserve {charge!r:.80}: a term takes {steps}, "
                    f"which changes the charge by {change:g}. Drop that term or that charge; "
                    "sector='auto' finds those that are conserved."
                )


def transitions(ham: Hamiltonian) -> Iterator[Transition]:
    """Yield each way in which a term changes the sites' levels, by its last site."""

    def shift(k: int, begun: Any, new: int, old: int) -> Transition:
        return begun if new == old else (*begun, (k, new, old))

    def splits() -> Iterator[Split]:
        tensors = dense_tensors(ham.mpo, ham.dims)
        for split in split_channels(tensors, (), shift, range(len(tensors))):
            yield split
            if len(split.charges) > _MOST_OPEN:
                raise AnnealValueError(
                    "The Hamiltonian's terms flip too many sites at once for their changes of "
                    "charge to be listed. Pass only charges that you know it to conserve."
                )

    yield from (
        cast(Transition, each) for each, size in broken_terms(splits()) if size > _negligible(ham)
    )


def _negligible(ham: Hamiltonian) -> float:
    return HERMITIAN_TOLERANCE * ham.scale


def _quantity(ham: Hamiltonian, charge: Charge) -> tuple[Hamiltonian, float]:
    """Return an operator and its value in the sector, for a penalty."""
    levels, modulus = levels_on(charge, ham.sites, ham.dims), charge.modulus
    if modulus is None:
        collector = StringCollector(plain_kinds(ham.dims))
        collector.add_matrices(
            [((k,), np.diag(np.array(own, float))) for k, own in enumerate(levels)]
        )
        return Hamiltonian(ham.sites, collector.total()), charge.total
    # 1 - cos(2 pi (Q - value) / n), scaled to be 1 at a distance of one. A parity is 0 or 1.
    value = 0 if modulus == 2 else charge.total
    angles = 2 * math.pi * np.arange(modulus) / modulus
    roots, weight = (
        np.cos(angles) if modulus == 2 else np.exp(1j * angles),
        1 / (1 - np.cos(angles[1])),
    )
    products = Products(plain_kinds(ham.dims))
    products.add(weight, [])
    for sign in (1, -1):
        phases = [np.diag(roots[sign * np.array(own, int) % modulus]) for own in levels]
        products.add(-weight / 2 * roots[-sign * int(value) % modulus], list(enumerate(phases)))
    return products.hamiltonian(ham.sites, is_hermitian=True), charge.total - value
