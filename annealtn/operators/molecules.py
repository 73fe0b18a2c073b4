"""A molecule's integrals as terms on its orbitals, with the charges of its point group."""

from dataclasses import replace
from functools import reduce
from operator import xor

import numpy as np
from numpy import ndarray

from annealtn.errors import AnnealValueError
from annealtn.limits import check_memory
from annealtn.operators.charges import Charge, levels_on
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import ELECTRON
from annealtn.operators.products import Products
from annealtn.operators.sectors import restricted

_UP, _DOWN = (0, 0, 1, 1), (0, 1, 0, 1)
_BYTES = 700  # for each of the K^4 integrals, at the peak of building the MPO
_FORBIDDEN = 1e-6  # of the largest integral: what a program's rounding leaves where symmetry has 0


def check_orbitals(count: int, source: str) -> None:
    """Refuse so many orbitals, before anything is built, if their MPO cannot fit."""
    work = f"{source}, with {count:,} orbitals,"
    check_memory(_BYTES * count**4, work, "Choose a smaller active space.")


def from_integrals(
    one: ndarray,
    two: ndarray,
    particles: tuple[int, int] | None,
    constant: float,
    irreps: ndarray | None,
    state: int | None = None,
) -> Hamiltonian:
    """The integrals must be Hermitian, with (pq|rs) = (rs|pq). `irreps` multiply by exclusive or.

    The `state`'s own irrep is by default that of the Hartree-Fock determinant.
    """
    count, charges = len(one), []
    if irreps is not None:
        one, two = (each * ~_is_forbidden(irreps, each.ndim) for each in (one, two))
    products = Products([ELECTRON] * count)
    products.add(constant, [])
    for spin in ("up", "down"):
        products.add_each(one[one != 0], [f"c+_{spin}", f"c_{spin}"], np.argwhere(one))
    ascending = np.triu(np.ones((count, count), bool), 1)
    for p, block in enumerate(two.transpose(0, 2, 3, 1)):  # [r, s, q] multiplies c+_p c+_r c_s c_q
        alike = (block - block.swapaxes(1, 2)) * ascending[p][:, None, None] * ascending
        for values, a, b in ((block, "up", "down"), (alike, "up", "up"), (alike, "down", "down")):
            places = np.insert(np.argwhere(values), 0, p, axis=1)
            products.add_each(
                values[values != 0], [f"c+_{a}", f"c+_{b}", f"c_{b}", f"c_{a}"], places
            )
    ham = replace(products.hamiltonian(range(count), is_hermitian=True), _is_molecule=True)
    if particles is not None:
        charges += [Charge(_UP, particles[0]), Charge(_DOWN, particles[1])]
    if particles is not None and irreps is not None:
        state = determinant_irrep(irreps, particles) if state is None else state
        charges += _parities(irreps.tolist(), state)
    return restricted(ham, *charges)


def determinant_irrep(irreps: ndarray, particles: tuple[int, int]) -> int:
    """Return that of the determinant which fills the orbitals in their order."""
    return reduce(xor, irreps[min(particles) : max(particles)].tolist(), 0)


def irreps_of(labels: ndarray, one: ndarray, two: ndarray, source: str) -> tuple[ndarray, bool]:
    """Return labels that multiply by exclusive or, and whether they were Molpro's.

    Molpro counts from 1. PySCF counts from 0, and a linear molecule's irrep is in the last digit.
    """
    for irreps, is_molpros in ((labels - 1, True), (labels % 10, False)):
        if labels.min() >= 0 and 0 <= irreps.min() <= irreps.max() < 8:
            breaches = (abs(x[_is_forbidden(irreps, x.ndim)]).max(initial=0.0) for x in (one, two))
            if max(breaches) <= _FORBIDDEN * max(abs(one).max(), abs(two).max()):
                return irreps, is_molpros
    raise AnnealValueError(
        f"The integrals do not have the symmetry that {source} states, whether it numbers the "
        "irreps of D2h as Molpro does or as PySCF does. Correct it, or leave it out."
    )


def _is_forbidden(irreps: ndarray, rank: int) -> ndarray:
    return reduce(np.bitwise_xor.outer, [irreps.astype(np.uint8)] * rank) != 0


def _parities(irreps: list[int], state: int) -> list[Charge]:
    """Each bit of the irreps is a parity of the singly occupied orbitals."""
    bits = [bit for bit in range(3) if any(each >> bit & 1 for each in (*irreps, state))]
    levels: list[dict] = [
        {k: [0, *[own >> bit & 1] * 2, 0] for k, own in enumerate(irreps)} for bit in bits
    ]
    return [Charge(own, state >> bit & 1, 2) for own, bit in zip(levels, bits, strict=True)]


def hartree_fock(ham: Hamiltonian) -> list[int] | None:
    """Return the levels that fill a molecule's first orbitals, if they are in its sector."""
    totals = {each.levels: each.total for each in ham.charges if isinstance(each.levels, tuple)}
    if not ham._is_molecule or not {_UP, _DOWN} <= set(totals):
        return None
    ranks = np.argsort(np.argsort(np.array(ham.sites)))
    levels = (2 * (ranks < totals[_UP]) + (ranks < totals[_DOWN])).tolist()
    for charge in ham.charges:
        tables = levels_on(charge, ham.sites, ham.dims)
        excess = sum(own[level] for own, level in zip(tables, levels, strict=True)) - charge.total
        if excess % charge.modulus if charge.modulus else excess:
            return None
    return levels
