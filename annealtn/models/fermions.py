"""Models of fermions on lattices."""

from numbers import Integral

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.models.lattice_terms import LatticeTerms
from annealtn.operators.charges import Charge
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import ELECTRON, FERMION, T_J, SiteKind
from annealtn.operators.lattices import NEXT_NEAREST, Cyclic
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
    terms = _free_terms(shape, cyclic, FERMION, (hopping, 0.0), chemical_potential)
    terms.on_bonds(check_real("interaction", interaction), "n", "n")
    ham = terms.hamiltonian()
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
    terms = _free_terms(shape, cyclic, ELECTRON, (hopping, next_hopping), chemical_potential)
    terms.on_sites(check_real("interaction", interaction), "n_up", "n_down")
    ham = terms.hamiltonian()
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
    terms = _free_terms(shape, cyclic, T_J, (hopping, 0.0), chemical_potential)
    coupling = check_real("coupling", coupling)
    terms.hopping(coupling / 2, "S+", "S-")
    terms.on_bonds(coupling, "Sz", "Sz")
    terms.on_bonds(-coupling / 4, "n", "n")
    ham = terms.hamiltonian()
    if isinstance(particles, Integral):
        return _filled(ham, [([0, 1, 1], int(particles))])
    return _filled(ham, _by_spin(particles, 3))


def _free_terms(
    shape: object,
    cyclic: object,
    kind: SiteKind,
    hoppings: tuple[complex, complex],
    potential: float,
) -> LatticeTerms:
    """`hoppings` are to first and second neighbours."""
    terms = LatticeTerms(shape, cyclic, kind)
    terms.on_sites(-check_real("chemical_potential", potential), "n")
    near, far = check_complex("hopping", hoppings[0]), check_complex("next_hopping", hoppings[1])
    for spin in ("",) if kind == FERMION else ("_up", "_down"):
        terms.hopping(-near, f"c+{spin}", f"c{spin}")
        terms.hopping(-far, f"c+{spin}", f"c{spin}", NEXT_NEAREST)
    return terms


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
