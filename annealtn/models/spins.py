"""Spin models on lattices."""

from collections.abc import Sequence

import numpy as np

from annealtn.errors import AnnealValueError
from annealtn.operators.charges import Charge
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.lattices import NEAREST, NEXT_NEAREST, Cyclic, Lattice, Steps
from annealtn.operators.sectors import restricted
from annealtn.operators.strings import StringCollector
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
    pauli_x, pauli_z = np.array([[0.0, 1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])
    bond = -coupling * np.kron(pauli_x, pauli_x)
    return _lattice_model(shape, cyclic, -field * pauli_z, [(NEAREST, bond)])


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
    levels = spin - np.arange(round(2 * spin) + 1)
    spin_z = np.diag(levels)
    raising = np.diag(np.sqrt(spin * (spin + 1) - levels[1:] * (levels[1:] + 1)), k=1)
    flip = np.kron(raising, raising.T)
    exchange = check_real("anisotropy", anisotropy) * np.kron(spin_z, spin_z) + (flip + flip.T) / 2
    bonds = [(NEAREST, coupling * exchange), (NEXT_NEAREST, next_coupling * exchange)]
    ham = _lattice_model(shape, cyclic, -field * spin_z, bonds)
    if magnetisation is None:
        return ham
    highest = spin * len(ham.sites)
    if abs(check_real("magnetisation", magnetisation)) > highest or (highest - magnetisation) % 1:
        raise AnnealValueError(
            f"No state has magnetisation={magnetisation}: it runs from {-highest:g} to "
            f"{highest:g} in whole steps."
        )
    return restricted(ham, Charge(levels.tolist(), magnetisation))


def _lattice_model(
    shape: object, cyclic: object, onsite: np.ndarray, bonds: Sequence[tuple[Steps, np.ndarray]]
) -> Hamiltonian:
    """Put ``onsite`` on each site, and each swap-symmetric bond matrix along its steps."""
    lattice = Lattice.checked(shape, cyclic)
    sites = lattice.sites
    terms: list[tuple[tuple[int, ...], np.ndarray]] = [((k,), onsite) for k in range(len(sites))]
    for steps, matrix in bonds:
        if matrix.any():
            terms += [(bond, matrix) for bond in lattice.bonds(steps)]
    collector = StringCollector([len(onsite)] * len(sites))
    collector.add_matrices(terms)
    return Hamiltonian(sites, collector.total(), lattice.grid)
