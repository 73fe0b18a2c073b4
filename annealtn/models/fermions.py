"""Models of fermions, as Jordan-Wigner Hamiltonians in the order of their sites."""

import numpy as np

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.bare import operator_from_tensors
from annealtn.operators.charges import restricted, total
from annealtn.operators.fermions import annihilators, hopping_terms
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.lattices import NEAREST, Lattice
from annealtn.operators.products import Product, product_tensors
from annealtn.validation import check_int, check_real


def t_v(
    shape: int | tuple[int, int],
    *,
    hopping: float = 1.0,
    interaction: float = 0.0,
    chemical_potential: float = 0.0,
    particles: int | None = None,
    cyclic: bool = False,
) -> Hamiltonian:
    """Spinless fermions: H = -hopping Σ (c†ᵢcⱼ + h.c.) + interaction Σ nᵢnⱼ - potential Σ nᵢ.

    Each site has the basis (empty, occupied).

    Parameters
    ----------
    shape, cyclic
        As for `ising`. The bond that closes a ring has its fermionic sign.
    hopping, interaction
        Between nearest neighbours.
    chemical_potential
        The potential above.
    particles
        The number of fermions, if it is to be fixed.
    """
    lattice = Lattice.checked(shape, cyclic)
    interaction = check_real("interaction", interaction)
    (number,) = _numbers(1)
    pairs: list[Product] = [
        (interaction, {a: number, b: number}) for a, b in lattice.bonds(NEAREST)
    ]
    counts = [] if particles is None else [particles]
    return _model(lattice, 1, hopping, chemical_potential, pairs, counts)


def hubbard(
    shape: int | tuple[int, int],
    *,
    hopping: float = 1.0,
    interaction: float = 0.0,
    chemical_potential: float = 0.0,
    particles: tuple[int, int] | None = None,
    cyclic: bool = False,
) -> Hamiltonian:
    """The Hubbard model: H = -hopping Σ (c†ᵢcⱼ + h.c.) + interaction Σ nᵢ↑nᵢ↓ - potential Σ nᵢ.

    Each site has the basis (empty, ↓, ↑, c†↑c†↓|empty>), whose index is 2 n↑ + n↓.

    Parameters
    ----------
    shape, cyclic, hopping, chemical_potential
        As for `t_v`.
    interaction
        The cost of two fermions on one site.
    particles
        The numbers of up and of down fermions, if they are to be fixed.
    """
    lattice = Lattice.checked(shape, cyclic)
    interaction = check_real("interaction", interaction)
    if particles is not None and not (isinstance(particles, tuple | list) and len(particles) == 2):
        raise AnnealTypeError(f"particles must be a pair, (up, down), but got {particles!r}.")
    up, down = _numbers(2)
    doubles: list[Product] = [(interaction, {k: up @ down}) for k in range(len(lattice.sites))]
    return _model(lattice, 2, hopping, chemical_potential, doubles, list(particles or ()))


def _numbers(modes: int) -> list[np.ndarray]:
    return [lower.T @ lower for lower in annihilators(modes)]


def _model(
    lattice: Lattice,
    modes: int,
    hopping: float,
    potential: float,
    interactions: list[Product],
    counts: list[int],
) -> Hamiltonian:
    sites, numbers = lattice.sites, _numbers(modes)
    potential = check_real("chemical_potential", potential)
    if any(check_int("particles", count, 0) > len(sites) for count in counts):
        raise AnnealValueError(f"particles={max(counts)} does not fit on {len(sites)} sites.")
    products = [
        *hopping_terms(lattice.bonds(NEAREST), -check_real("hopping", hopping), modes),
        *((-potential, {k: np.sum(numbers, axis=0)}) for k in range(len(sites))),
        *interactions,
    ]
    operator = operator_from_tensors(product_tensors(products, [2**modes] * len(sites)), 0.0)
    ham = Hamiltonian(sites, operator, lattice.grid, _has_terms=False, fermionic=True)
    return restricted(ham, *((total(ham, n), c) for n, c in zip(numbers, counts, strict=False)))
