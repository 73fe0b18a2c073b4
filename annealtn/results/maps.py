"""Maps of a one-site observable on the lattice, for a result's best minima side by side."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from annealtn.contract.one_site import density_matrices
from annealtn.errors import AnnealValueError
from annealtn.results.lazy import built, kept
from annealtn.results.minimum import Minimum

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NAMED = {
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
    "n": [[0, 0], [0, 1]],
}

Positions = ArrayLike | Mapping[Hashable, ArrayLike]


def draw_maps(
    figure: Figure,
    minima: Sequence[Minimum],
    sites: Sequence[Hashable],
    matrix: ndarray,
    positions: Positions | None,
) -> dict[str, Axes]:
    """Draw each site as a disc, coloured by its expectation value on the scale of the spectrum."""
    from matplotlib.collections import EllipseCollection

    points = _points(sites, positions)
    spacing = KDTree(points).query(points, 2)[0][:, 1].min() if len(points) > 1 else 1.0
    lowest, *_, highest = np.linalg.eigvalsh(matrix).repeat(2)
    panels = figure.subplots(1, len(minima), squeeze=False)[0]
    for axes, minimum in zip(panels, minima, strict=True):
        values = [np.trace(rho @ matrix).real for rho in density_matrices(built(kept(minimum)))]
        size = 0.9 * (spacing or 1.0)
        discs = EllipseCollection(
            size, size, 0.0, units="xy", offsets=points, offset_transform=axes.transData
        )
        discs.set(array=values, clim=(lowest, highest), edgecolor="0.6", linewidth=0.4)
        discs.set_cmap("RdBu_r" if lowest < 0.0 < highest else "Blues")
        axes.add_collection(discs)
        (left, top), (right, bottom) = points.min(axis=0) - size, points.max(axis=0) + size
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set_title(f"energy {minimum.energy:.8g}, found {minimum.families}x", fontsize="medium")
        axes.set_axis_off()
    figure.colorbar(discs, ax=panels, shrink=0.6, label="expectation value")
    return {f"minimum {number}": axes for number, axes in enumerate(panels)}


def checked_observable(observable: str | ArrayLike, dims: Sequence[int]) -> ndarray:
    """Return the Hermitian matrix that it names or is."""
    try:
        matrix = np.array(NAMED[observable] if isinstance(observable, str) else observable, complex)
    except (KeyError, TypeError, ValueError):
        raise AnnealValueError(
            f"observable must be one of {', '.join(NAMED)} or a matrix, not {observable!r:.80}."
        ) from None
    if {(dim, dim) for dim in dims} != {matrix.shape}:
        raise AnnealValueError(
            f"The observable has shape {matrix.shape}, but the sites have "
            f"{' or '.join(map(str, sorted(set(dims))))} levels. Pass a matrix that fits each."
        )
    if not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.conj().T)):
        raise AnnealValueError("The observable must be a finite Hermitian matrix.")
    return matrix


def _points(sites: Sequence[Hashable], positions: Positions | None) -> ndarray:
    """Return (across, down) for each site. A label (i, j) is drawn in row i and column j."""
    if positions is None:
        numeric = all(isinstance(x, numbers.Real) for s in sites for x in _coordinates(s))
        fits = numeric and {len(_coordinates(site)) for site in sites} in ({1}, {2})
        positions = [_coordinates(site) for site in sites] if fits else range(len(sites))
    try:
        if isinstance(positions, Mapping):
            positions = [positions[site] for site in sites]  # type: ignore[assignment]
        points = np.array(positions, float)
    except (KeyError, TypeError, ValueError):
        points = np.empty(0)
    if points.shape not in [(len(sites), *end) for end in ((), (1,), (2,))] or not (
        np.isfinite(points).all()
    ):
        raise AnnealValueError(
            f"positions must give one or two finite coordinates for each of the {len(sites)} "
            "sites: as a dict by label, or in the order of result.sites."
        )
    points = points.reshape(len(sites), -1)
    return points[:, ::-1] if points.shape[1] == 2 else np.pad(points, ((0, 0), (0, 1)))


def _coordinates(site: Hashable) -> tuple:
    return site if isinstance(site, tuple) else (site,)
