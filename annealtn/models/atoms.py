"""Arrays of Rydberg atoms."""

import math
from collections.abc import Hashable

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from annealtn.errors import AnnealValueError
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import SiteKind
from annealtn.operators.products import Products
from annealtn.operators.qubits import MAX_FACTORS
from annealtn.validation import check_real

_SAMPLE = 1000  # atoms whose neighbours are counted, before any pair is listed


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
        Pairs further apart than this do not interact. By default all do, up to five million pairs.

    Returns
    -------
    Hamiltonian
        Its sites are labelled by their positions: numbers, or tuples of coordinates.
    """
    radius, rabi = check_real("radius", radius, minimum=0.0), check_real("rabi", rabi)
    detuning, points = check_real("detuning", detuning), _checked_points(positions)
    reach = math.inf if cutoff is None else check_real("cutoff", cutoff, minimum=0.0)
    # A pair at the cutoff stays, however it was rounded.
    pairs, couplings = _pairs_within(points, max(reach * (1 + 1e-12), 1e-12 * radius)), []
    for i, j in zip(*pairs.T.tolist(), strict=True):
        distance = math.dist(points[i], points[j])
        if distance <= 1e-12 * radius:
            raise AnnealValueError(f"Atoms {i} and {j} are both at {points[i]}. Move or drop one.")
        couplings.append(rabi * (radius / distance) ** 6)
    products, atoms = Products([SiteKind("spin", 2)] * len(points)), range(len(points))
    products.add_each(rabi / 2, ["X"], atoms)
    products.add_each(-detuning, ["n"], atoms)
    products.add_each(couplings, ["n", "n"], pairs)
    return products.hamiltonian(tuple(map(_label, points)))


def _pairs_within(points: list[list[float]], reach: float) -> ndarray:
    unit = 2.0 ** np.frexp(np.abs(points).max())[1]  # the tree squares its distances
    tree = KDTree(np.divide(points, unit))
    # Not every so many, which on a lattice can all lie on its edge.
    sample = np.random.default_rng(0).choice(tree.data, min(tree.n, _SAMPLE), replace=False)
    count = (KDTree(sample).count_neighbors(tree, reach / unit) / len(sample) - 1) * tree.n / 2
    if 2 * count > MAX_FACTORS:
        raise AnnealValueError(
            f"About {count:.2g} pairs of atoms interact, and the limit is {MAX_FACTORS // 2:,}. "
            "Pass a cutoff, or a smaller one."
        )
    pairs = tree.query_pairs(reach / unit, output_type="ndarray")
    return pairs[np.lexsort(pairs.T[::-1])]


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
