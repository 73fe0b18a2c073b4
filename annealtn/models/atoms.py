"""Arrays of Rydberg atoms."""

import math
from collections.abc import Hashable
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from annealtn.errors import AnnealValueError
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import SiteKind
from annealtn.operators.products import Products
from annealtn.validation import check_real


def rydberg(
    positions: ArrayLike,
    radius: float,
    detuning: float,
    rabi: float = 1.0,
    cutoff: float | None = None,
) -> Hamiltonian:
    """Rydberg atoms, H = Σ (rabi / 2) Xᵢ - detuning Σ nᵢ + Σ rabi (radius / rᵢⱼ)⁶ nᵢnⱼ.

    X is a Pauli matrix, n = |1><1| counts the excited atom, and each pair is counted once.

    Parameters
    ----------
    positions : array
        One number, or one row of coordinates, for each atom, in the order that an MPS visits them.
    radius : float
        The blockade radius, at which the interaction equals `rabi`.
    detuning, rabi : float
        The laser's, in one unit of energy.
    cutoff : float, optional
        Pairs further apart than this do not interact. By default all do.

    Returns
    -------
    Hamiltonian
        Its sites are labelled by their positions: numbers, or tuples of coordinates.
    """
    radius, rabi = check_real("radius", radius, minimum=0.0), check_real("rabi", rabi)
    detuning, points = check_real("detuning", detuning), _checked_points(positions)
    reach = math.inf if cutoff is None else check_real("cutoff", cutoff, minimum=0.0)
    pairs, couplings = [], []
    for i, j in combinations(range(len(points)), 2):
        distance = math.dist(points[i], points[j])
        if distance <= 1e-12 * radius:
            raise AnnealValueError(f"Atoms {i} and {j} are both at {points[i]}. Move or drop one.")
        if distance <= reach * (1 + 1e-12):  # a pair at the cutoff stays, however it was rounded
            pairs.append((i, j))
            couplings.append(rabi * (radius / distance) ** 6)
    products, atoms = Products([SiteKind("spin", 2)] * len(points)), range(len(points))
    products.add_each(rabi / 2, ["X"], atoms)
    products.add_each(-detuning, ["n"], atoms)
    products.add_each(couplings, ["n", "n"], pairs)
    return products.hamiltonian(tuple(map(_label, points)))


def _checked_points(positions: ArrayLike) -> list[list[float]]:
    try:
        points = np.array(positions).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim not in (1, 2) or not points.size or not np.isfinite(points).all():
        raise AnnealValueError(
            "positions must hold a finite number, or a row of coordinates, for each atom, as in "
            f"[(0, 0), (0, 1), (1, 0)], not {positions!r:.80}."
        )
    return points.reshape(len(points), -1).tolist()


def _label(point: list[float]) -> Hashable:
    coordinates = tuple(int(x) if x.is_integer() else x for x in point)
    return coordinates if len(coordinates) > 1 else coordinates[0]
