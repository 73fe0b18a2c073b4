"""Standard spin models on chains, rings, grids and tori.

``shape`` is a number of sites, labelled 0 to n - 1, or ``(Lx, Ly)``, with sites ``(i, j)`` row
by row. With ``cyclic=True`` every site has a bond to the site one step on, wrapping round. A
ring of two therefore counts its bond twice. A bond from a site to itself is left out, so a
ring of one has only its field. Each direction of a torus follows the same rules.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from annealtn.checks import check_int, check_real
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.strings import StringCollector

__all__ = ["heisenberg", "ising"]

# Steps (down, across) to a site's neighbours, by number of dimensions. A chain is one row.
_NEAREST = {1: [(0, 1)], 2: [(0, 1), (1, 0)]}
_NEXT_NEAREST = {1: [(0, 2)], 2: [(1, 1), (1, -1)]}


def ising(
    shape: int | tuple[int, int],
    *,
    coupling: float = 1.0,
    field: float = 1.0,
    cyclic: bool = False,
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
    cyclic : bool
        Close the chain into a ring, or the grid into a torus. A ring of two counts its bond
        twice, and a ring of one has none.

    Returns
    -------
    Hamiltonian
    """
    coupling, field = check_real("coupling", coupling), check_real("field", field)
    pauli_x, pauli_z = np.array([[0.0, 1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])
    bond = -coupling * np.kron(pauli_x, pauli_x)
    return _lattice_model(shape, cyclic, -field * pauli_z, [(_NEAREST, bond)])


def heisenberg(
    shape: int | tuple[int, int],
    *,
    coupling: float = 1.0,
    next_coupling: float = 0.0,
    field: float = 0.0,
    spin: float = 0.5,
    cyclic: bool = False,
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
    cyclic : bool
        Close the chain into a ring, or the grid into a torus. A pair that is joined both ways
        round counts twice, and a bond from a site to itself is left out.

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
    exchange = np.kron(spin_z, spin_z) + (flip + flip.T) / 2
    bonds = [(_NEAREST, coupling * exchange), (_NEXT_NEAREST, next_coupling * exchange)]
    return _lattice_model(shape, cyclic, -field * spin_z, bonds)


def _lattice_model(
    shape: object,
    cyclic: object,
    onsite: np.ndarray,
    bonds: Sequence[tuple[dict[int, list[tuple[int, int]]], np.ndarray]],
) -> Hamiltonian:
    """Put ``onsite`` on each site, and each swap-symmetric bond matrix along its steps."""
    sides = _checked_sides(shape)
    if not isinstance(cyclic, bool | np.bool_):
        raise AnnealTypeError(f"cyclic must be True or False, but got {cyclic!r}.")
    rows, columns = (1, *sides)[-2:]
    points = list(itertools.product(range(rows), range(columns)))

    terms: list[tuple[tuple[int, ...], np.ndarray]] = [((k,), onsite) for k in range(len(points))]
    for steps, matrix in bonds:
        if not matrix.any():
            continue
        for (here, (i, j)), (down, across) in itertools.product(
            enumerate(points), steps[len(sides)]
        ):
            inside = 0 <= i + down < rows and 0 <= j + across < columns
            there = (i + down) % rows * columns + (j + across) % columns
            if (inside or cyclic) and there != here:
                terms.append(((min(here, there), max(here, there)), matrix))

    collector = StringCollector([len(onsite)] * math.prod(sides))
    collector.add_matrices(terms)
    if len(sides) == 1:
        return Hamiltonian(tuple(range(columns)), collector.total())
    return Hamiltonian(tuple(points), collector.total(), grid=(rows, columns))


def _checked_sides(shape: object) -> tuple[int, ...]:
    if not isinstance(shape, tuple | list):
        return (check_int("shape", shape, 1),)
    if len(shape) != 2:
        raise AnnealValueError(f"shape must be a number of sites or (Lx, Ly), but got {shape!r}.")
    return tuple(check_int("each side of shape", side, 1) for side in shape)
