"""Models of fermions, as Jordan-Wigner Hamiltonians in the order of their sites."""

from numbers import Integral

import numpy as np

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.bare import operator_from_tensors
from annealtn.operators.charges import Charge
from annealtn.operators.fermions import annihilators, hopping_terms
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.lattices import NEAREST, NEXT_NEAREST, Cyclic, Lattice
from annealtn.operators.products import Product, product_tensors
from annealtn.operators.sectors import restricted
from annealtn.validation import check_complex, check_int, check_real


def t_v(
    shape: int | tuple[int, int],
    *,
    hopping: complex = 1.0,
    interaction: float = 0.0,
    chemical_potential: float = 0.0,
    particles: int | None = None,
    cyclic: Cyclic = False,
) -> Hamiltonian:
    """Spinless fermions: H = -Σ (hopping c†ᵢcⱼ + h.c.) + interaction Σ nᵢnⱼ - potential Σ nᵢ.

    Each site has the basis (empty, occupied).

    Parameters
    ----------
    shape, cyclic
        As for `ising`. The bond that closes a ring has its fermionic sign.
    hopping, interaction
        Between nearest neighbours, j being one step on from i. The hopping may be complex.
    chemical_potential
        The potential above.
    particles
        The number of fermions, if it is to be fixed.

    Returns
    -------
    Hamiltonian
        In its Jordan-Wigner form, with a sector if `particles` is given.
    """
    lattice = Lattice.checked(shape, cyclic)
    interaction = check_real("interaction", interaction)
    (number,) = _numbers(1)
    pairs: list[Product] = [
        (interaction, {a: number, b: number}) for a, b in lattice.bonds(NEAREST)
    ]
    ham = _model(lattice, 1, (hopping, 0.0), chemical_potential, pairs)
    return _filled(ham, [] if particles is None else [([0, 1], particles)])


def hubbard(
    shape: int | tuple[int, int],
    *,
    hopping: complex = 1.0,
    interaction: float = 0.0,
    chemical_potential: float = 0.0,
    particles: tuple[int, int] | None = None,
    cyclic: Cyclic = False,
    next_hopping: complex = 0.0,
) -> Hamiltonian:
    """The Hubbard model: H = -Σ (hopping c†ᵢcⱼ + h.c.) + interaction Σ nᵢ↑nᵢ↓ - potential Σ nᵢ.

    Each site has the basis (empty, ↓, ↑, c†↑c†↓|empty>), whose index is 2 n↑ + n↓.

    Parameters
    ----------
    shape, cyclic, hopping, chemical_potential
        As for `t_v`.
    interaction
        The cost of two fermions on one site.
    particles
        The numbers of up and of down fermions, if they are to be fixed.
    next_hopping
        Like `hopping`, between second neighbours on a chain and along both diagonals on a grid.

    Returns
    -------
    Hamiltonian
        In its Jordan-Wigner form, with a sector if `particles` is given.
    """
    lattice = Lattice.checked(shape, cyclic)
    interaction = check_real("interaction", interaction)
    up, down = _numbers(2)
    doubles: list[Product] = [(interaction, {k: up @ down}) for k in range(len(lattice.sites))]
    ham = _model(lattice, 2, (hopping, next_hopping), chemical_potential, doubles)
    return _filled(ham, _by_spin(particles, 4))


def t_j(
    shape: int | tuple[int, int],
    *,
    hopping: complex = 1.0,
    coupling: float = 0.0,
    chemical_potential: float = 0.0,
    particles: int | tuple[int, int] | None = None,
    cyclic: Cyclic = False,
) -> Hamiltonian:
    """H = -Σ (hopping c†ᵢcⱼ + h.c.) + coupling Σ (Sᵢ·Sⱼ - nᵢnⱼ / 4) - potential Σ nᵢ.

    No site holds two electrons, so each has the basis (empty, ↓, ↑).

    Parameters
    ----------
    shape, cyclic, hopping, chemical_potential
        As for `t_v`.
    coupling
        J, between nearest neighbours. Positive is antiferromagnetic.
    particles
        The number of electrons, or the numbers of up and of down ones, if they are to be fixed.

    Returns
    -------
    Hamiltonian
        In its Jordan-Wigner form, with a sector if `particles` is given.
    """
    lattice, coupling = Lattice.checked(shape, cyclic), check_real("coupling", coupling)
    (lower_up, lower_down), (up, down) = annihilators(2), _numbers(2)
    flip = lower_up.T @ lower_down
    exchange: list[Product] = [
        (sign * coupling / 2, {a: first, b: second})
        for a, b in lattice.bonds(NEAREST)
        for sign, first, second in (
            (1, flip, flip.T),
            (1, flip.T, flip),
            (-1, up, down),
            (-1, down, up),
        )
    ]
    ham = _model(lattice, 2, (hopping, 0.0), chemical_potential, exchange, levels=3)
    if isinstance(particles, Integral):
        return _filled(ham, [([0, 1, 1], int(particles))])
    return _filled(ham, _by_spin(particles, 3))


def _numbers(modes: int) -> list[np.ndarray]:
    return [lower.T @ lower for lower in annihilators(modes)]


def _model(
    lattice: Lattice,
    modes: int,
    hoppings: tuple[complex, complex],
    potential: float,
    interactions: list[Product],
    levels: int | None = None,
) -> Hamiltonian:
    """`hoppings` are to first and second neighbours. A site keeps its first `levels`."""
    sites, dim = lattice.sites, levels or 2**modes
    potential = check_real("chemical_potential", potential)
    products = [
        *hopping_terms(lattice.hops(NEAREST, -check_complex("hopping", hoppings[0])), modes),
        *hopping_terms(
            lattice.hops(NEXT_NEAREST, -check_complex("next_hopping", hoppings[1])), modes
        ),
        *((-potential, {k: np.sum(_numbers(modes), axis=0)}) for k in range(len(sites))),
        *interactions,
    ]
    products = [(value, {k: m[:dim, :dim] for k, m in own.items()}) for value, own in products]
    operator = operator_from_tensors(product_tensors(products, [dim] * len(sites)), 0.0)
    return Hamiltonian(sites, operator, lattice.grid, _has_terms=False, fermionic=True)


def _by_spin(particles: object, levels: int) -> list[tuple[list[int], int]]:
    if particles is None:
        return []
    if not (isinstance(particles, tuple | list) and len(particles) == 2):
        raise AnnealTypeError(f"particles must be a pair, (up, down), but got {particles!r}.")
    return [([0, 0, 1, 1][:levels], particles[0]), ([0, 1, 0, 1][:levels], particles[1])]


def _filled(ham: Hamiltonian, species: list[tuple[list[int], int]]) -> Hamiltonian:
    """Fix the number of each species, given how many of it each level holds."""
    counts = [check_int("particles", count, 0) for _, count in species]
    most = sum(counts) if ham.dims[0] == 3 else max(counts, default=0)
    if most > len(ham.sites):
        raise AnnealValueError(f"particles={most} does not fit on {len(ham.sites)} sites.")
    return restricted(ham, *(Charge(levels, count) for levels, count in species))
