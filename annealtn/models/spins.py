"""Spin models on lattices."""

from annealtn.errors import AnnealValueError
from annealtn.models.lattice_terms import LatticeTerms
from annealtn.operators.charges import Charge
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import SiteKind, checked_kind
from annealtn.operators.lattices import NEAREST, NEXT_NEAREST, Cyclic
from annealtn.operators.sectors import restricted
from annealtn.validation import check_real


def ising(
    shape: int | tuple[int, int],
    *,
    coupling: float = 1.0,
    field: float = 1.0,
    cyclic: Cyclic = False,
) -> Hamiltonian:
    """The transverse-field Ising model, H = -coupling Σ XᵢXⱼ - field Σ Zᵢ.

    X and Z are Pauli matrices, so the chain is critical at ``field == coupling``.

    Parameters
    ----------
    shape : int or (int, int)
        The length of a chain, or ``(Lx, Ly)`` for a grid.
    coupling : float
        Between nearest neighbours. Positive is ferromagnetic.
    field : float
        The transverse field.
    cyclic : bool or (bool, bool)
        Close the chain into a ring, or the grid into a torus; ``(False, True)`` is a cylinder of
        circumference Ly. A ring of two counts its bond twice, and a ring of one has none.

    Returns
    -------
    Hamiltonian
    """
    coupling, field = check_real("coupling", coupling), check_real("field", field)
    terms = LatticeTerms(shape, cyclic, SiteKind("spin", 2))
    terms.on_sites(-field, "Z")
    terms.on_bonds(-coupling, "X", "X")
    return terms.hamiltonian()


def heisenberg(
    shape: int | tuple[int, int],
    *,
    coupling: float = 1.0,
    next_coupling: float = 0.0,
    field: float = 0.0,
    spin: float = 0.5,
    magnetisation: float | None = None,
    cyclic: Cyclic = False,
    anisotropy: float = 1.0,
) -> Hamiltonian:
    """The Heisenberg model, H = coupling Σ Sᵢ·Sⱼ + next_coupling Σ Sᵢ·Sₖ - field Σ Szᵢ.

    S are spin operators, not Pauli matrices. Basis state 0 has the highest Sz.

    Parameters
    ----------
    shape : int or (int, int)
        The length of a chain, or ``(Lx, Ly)`` for a grid.
    coupling : float
        Between nearest neighbours. Positive is antiferromagnetic.
    next_coupling : float
        Between second neighbours on a chain, and along both diagonals on a grid.
    field : float
        The field along z.
    spin : float
        0.5, 1, 1.5 and so on.
    magnetisation : float, optional
        The total Sz, if it is to be fixed.
    cyclic : bool or (bool, bool)
        As for `ising`. A pair that is joined both ways round counts twice.
    anisotropy : float
        The factor on Sz Sz in each Sᵢ·Sⱼ, which gives the XXZ model.

    Returns
    -------
    Hamiltonian
    """
    coupling, field = check_real("coupling", coupling), check_real("field", field)
    next_coupling = check_real("next_coupling", next_coupling)
    spin = check_real("spin", spin, minimum=0.5)
    if spin % 0.5:
        raise AnnealValueError(f"spin must be a multiple of 0.5, but got {spin}.")
    anisotropy, kind = check_real("anisotropy", anisotropy), checked_kind(("spin", spin))
    terms = LatticeTerms(shape, cyclic, kind)
    terms.on_sites(-field, "Sz")
    for steps, value in ((NEAREST, coupling), (NEXT_NEAREST, next_coupling)):
        terms.hopping(value / 2, "S+", "S-", steps)
        terms.on_bonds(value * anisotropy, "Sz", "Sz", steps)
    ham = terms.hamiltonian()
    if magnetisation is None:
        return ham
    highest = spin * len(ham.sites)
    if abs(check_real("magnetisation", magnetisation)) > highest or (highest - magnetisation) % 1:
        raise AnnealValueError(
            f"No state has magnetisation={magnetisation}: it runs from {-highest:g} to "
            f"{highest:g} in whole steps."
        )
    return restricted(ham, Charge(kind.operators["Sz"].diagonal().tolist(), magnetisation))
