"""Bosons on lattices."""

from annealtn.errors import AnnealValueError
from annealtn.models.lattice_terms import LatticeTerms
from annealtn.operators.charges import Charge
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import checked_kind
from annealtn.operators.lattices import Cyclic
from annealtn.operators.sectors import restricted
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
    kind = checked_kind(("boson", check_int("max_occupation", max_occupation, 1)))
    terms = LatticeTerms(shape, cyclic, kind)
    terms.on_sites(check_real("interaction", interaction) / 2, "b+", "b+", "b", "b")
    terms.on_sites(-check_real("chemical_potential", chemical_potential), "n")
    terms.hopping(-check_complex("hopping", hopping), "b+", "b")
    ham = terms.hamiltonian()
    if particles is None:
        return ham
    if check_int("particles", particles, 0) > max_occupation * len(ham.sites):
        raise AnnealValueError(
            f"particles={particles} does not fit on {len(ham.sites)} sites with "
            f"max_occupation={max_occupation}. Raise that."
        )
    return restricted(ham, Charge(range(kind.dim), particles))
