"""Bosons on lattices."""

import numpy as np

from annealtn.errors import AnnealValueError
from annealtn.operators.charges import Charge
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.lattices import NEAREST, Cyclic, Lattice
from annealtn.operators.sectors import restricted
from annealtn.operators.strings import StringCollector
from annealtn.validation import check_complex, check_int, check_real


def bose_hubbard(
    shape: int | tuple[int, int],
    *,
    hopping: complex = 1.0,
    interaction: float = 0.0,
    chemical_potential: float = 0.0,
    max_occupation: int = 3,
    particles: int | None = None,
    cyclic: Cyclic = False,
) -> Hamiltonian:
    """H = -Σ (hopping b†ᵢbⱼ + h.c.) + interaction Σ nᵢ(nᵢ - 1) / 2 - potential Σ nᵢ.

    Level n of a site holds n bosons.

    Parameters
    ----------
    shape, cyclic
        As for `ising`.
    hopping
        To site i from the neighbour j that is one step on. It may be complex.
    interaction, chemical_potential
        The cost of two bosons on one site, and the potential above.
    max_occupation
        The most bosons on one site.
    particles
        The number of bosons, if it is to be fixed.

    Returns
    -------
    Hamiltonian
    """
    lattice, levels = (
        Lattice.checked(shape, cyclic),
        check_int("max_occupation", max_occupation, 1) + 1,
    )
    sites, counts = lattice.sites, np.arange(levels)
    energies = check_real("interaction", interaction) * counts * (counts - 1) / 2
    energies -= check_real("chemical_potential", chemical_potential) * counts
    lower, hopping = np.diag(np.sqrt(counts[1:]), 1), check_complex("hopping", hopping)
    terms: list[tuple[tuple[int, ...], np.ndarray]] = [
        ((k,), np.diag(energies)) for k in range(len(sites))
    ]
    for first, second, amplitude in lattice.hops(NEAREST, -hopping):
        hop = amplitude * np.kron(lower.T, lower)
        terms.append(((first, second), (hop + hop.conj().T).astype(type(hopping))))
    collector = StringCollector([levels] * len(sites))
    collector.add_matrices(terms)
    ham = Hamiltonian(sites, collector.total(), lattice.grid)
    if particles is None:
        return ham
    if check_int("particles", particles, 0) > max_occupation * len(sites):
        raise AnnealValueError(
            f"particles={particles} does not fit on {len(sites)} sites with "
            f"max_occupation={max_occupation}. Raise that."
        )
    return restricted(ham, Charge(counts.tolist(), particles))
