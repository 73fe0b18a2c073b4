"""Maps of a one-site observable on the lattice, for a result's best minima side by side."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from annealtn.core.protocols import CompactState, State
from annealtn.errors import AnnealValueError
from annealtn.measuring.measurable import contraction_of
from annealtn.measuring.written import on_each_site
from annealtn.operators.kinds import PAULIS, SiteKind, plain_kinds
from annealtn.results.minimum import Minimum

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Positions = ArrayLike | Mapping[Hashable, ArrayLike]

_MOST_LABELS = 150  # more could not be read


class Maps(NamedTuple):
    """Each state's `values`, the `limits` of the observable's spectrum, and where to draw them."""

    values: list[ndarray]
    limits: tuple[float, float]
    points: ndarray
    labels: list[str]
    name: str


def mapped(
    observable: str | ArrayLike,
    states: Sequence[State | CompactState],
    sites: Sequence[Hashable],
    kinds: Sequence[SiteKind],
    positions: Positions | None,
    is_graph: bool,
) -> Maps:
    """Measure it in each state. The nodes of a graph stand in a circle, unless they have places."""
    matrices = checked_observable(observable, sites, kinds)
    spectra = [
        np.linalg.eigvalsh(each) for each in dict(zip(kinds, matrices, strict=True)).values()
    ]
    lengths = {len(_coordinates(site)) for site in sites}
    is_numeric = all(isinstance(x, numbers.Real) for site in sites for x in _coordinates(site))
    are_places = is_numeric and (lengths == {2} or (lengths == {1} and not is_graph))
    if positions is None and are_places:
        positions = [_coordinates(site) for site in sites]
    elif positions is None:
        angles = 2 * np.pi * np.arange(len(sites)) / len(sites)
        positions = np.column_stack([-np.cos(angles), np.sin(angles)])
    return Maps(
        [_values(state, matrices) for state in states],
        (min(each[0] for each in spectra), max(each[-1] for each in spectra)),
        _points(sites, positions),
        [] if are_places or len(sites) > _MOST_LABELS else [f"{site!s:.20}" for site in sites],
        f"<{observable}>" if isinstance(observable, str) else "expectation value",
    )


def checked_observable(
    observable: str | ArrayLike, sites: Sequence[Hashable], kinds: Sequence[SiteKind]
) -> list[ndarray]:
    """Return the Hermitian matrix that it names, or is, on each site. One site needs no sign."""
    if not isinstance(observable, str) or observable in PAULIS:
        kinds = plain_kinds([kind.dim for kind in kinds]) if _has_fermions(kinds) else kinds
    matrices = on_each_site(observable, sites, kinds)
    if not all(
        np.allclose(m, m.conj().T) for m in dict(zip(kinds, matrices, strict=True)).values()
    ):
        raise AnnealValueError(
            f"A map needs a Hermitian operator, such as 'n' or 'Sz', not {observable!r:.80}."
        )
    return matrices


def _has_fermions(kinds: Sequence[SiteKind]) -> bool:
    return any(kind.is_fermionic for kind in set(kinds))


def _values(state: State | CompactState, matrices: list[ndarray]) -> ndarray:
    contraction = contraction_of(state, list(map(len, matrices)))
    return np.real([contraction.product({k: matrix}) for k, matrix in enumerate(matrices)])


def draw_maps(figure: Figure, minima: Sequence[Minimum], maps: Maps) -> dict[str, Axes]:
    """Draw each site as a disc, coloured by its expectation value on the scale of the spectrum."""
    from matplotlib.collections import EllipseCollection

    points, (lowest, highest) = maps.points, maps.limits
    spacing = KDTree(points).query(points, 2)[0][:, 1].min() if len(points) > 1 else 1.0
    size = 0.9 * (spacing or 1.0)
    (left, top), (right, bottom) = points.min(axis=0) - size, points.max(axis=0) + size
    letters = np.clip(110 * size / max(right - left, bottom - top), 3, 10)  # points, to fit a disc
    panels = figure.subplots(1, len(maps.values), squeeze=False)[0]
    for axes, minimum, values in zip(panels, minima, maps.values, strict=False):
        discs = EllipseCollection(
            size, size, 0.0, units="xy", offsets=points, offset_transform=axes.transData
        )
        discs.set(array=values, clim=maps.limits, edgecolor="0.6", linewidth=0.4)
        discs.set_cmap("RdBu_r" if lowest < 0.0 < highest else "Blues")
        axes.add_collection(discs)
        for label, (x, y), colour in zip(maps.labels, points, discs.to_rgba(values), strict=False):
            ink = "white" if colour[:3].mean() < 0.5 else "black"
            style: dict[str, Any] = {"ha": "center", "va": "center", "size": letters, "color": ink}
            axes.text(x, y, label, parse_math=False, usetex=False, **style)
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set_title(f"energy {minimum.energy:.8g}, found {minimum.families}x", fontsize="medium")
        axes.set_axis_off()
    figure.colorbar(discs, ax=panels, shrink=0.6, label=maps.name)
    return {f"minimum {number}": axes for number, axes in enumerate(panels)}


def _points(sites: Sequence[Hashable], positions: Positions) -> ndarray:
    """Return (across, down) for each site. A label (i, j) is drawn in row i and column j."""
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
