"""Standard spin models on chains, rings, grids and tori, and spin glasses on any graph.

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
from annealtn.couplings import as_couplings
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.strings import StringCollector

__all__ = ["heisenberg", "ising", "ising_glass"]

# Steps (down, across) to a site's neighbours, by number of dimensions. A chain is one row.
_NEAREST = {1: [(0, 1)], 2: [(0, 1), (1, 0)]}
_NEXT_NEAREST = {1: [(0, 2)], 2: [(1, 1), (1, -1)]}
# Where the Pauli matrices are in `operators.basis.basis(2)`.
_X_ELEMENT, _Z_ELEMENT = 1, 3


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


def ising_glass(couplings: object, field: float = 0.0) -> Hamiltonian:
    """An Ising spin glass, H = Σ Jᵢⱼ ZᵢZⱼ + Σ hᵢ Zᵢ - field Σ Xᵢ, with each pair counted once.

    X and Z are Pauli matrices. A positive J is antiferromagnetic.

    Parameters
    ----------
    couplings : Couplings, dict, matrix or networkx graph
        - What `annealtn.read_couplings` returns.
        - A dict ``{(i, j): J, (i, i): h}`` with each pair one way round.
        - A square matrix, dense or sparse, with h on its diagonal. It is triangular or
          symmetric, and either way Jᵢⱼ is one entry, not the sum of two.
        - A graph whose edges have a ``weight``, or no data at all for J = 1. A loop is a field.
    field : float
        The transverse field.

    Returns
    -------
    Hamiltonian
        Its sites are the labels in ``couplings``, sorted if they can be.
    """
    field = check_real("field", field)
    glass = as_couplings(couplings)
    positions = {site: position for position, site in enumerate(glass.sites)}
    collector = StringCollector([2] * len(positions))
    for (first, second), weight in glass.pairs.items():
        collector.add(((positions[first], _Z_ELEMENT), (positions[second], _Z_ELEMENT)), weight)
    for site, weight in glass.fields.items():
        collector.add(((positions[site], _Z_ELEMENT),), weight)
    for position in positions.values():
        collector.add(((position, _X_ELEMENT),), -field)
    return Hamiltonian(glass.sites, collector.total())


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
