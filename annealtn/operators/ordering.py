"""Lay a Hamiltonian's sites out in a line so that few terms cross each bond.

Sites that share a term are neighbours in a graph. Each connected part is laid out in several
ways, and the narrowest is kept. An order is an array whose entry k is the site put at k.
"""

import heapq
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse import csgraph, csr_array
from scipy.sparse.linalg import splu

from annealtn.operators.hamiltonian import Hamiltonian, string_sum
from annealtn.operators.table import String

# Past this width an MPS is of no use, and factorising the graph or the terms takes too long.
_HOPELESS_WIDTH = 500
# A torus has four equally smooth modes, and all are needed to find one along an axis.
_MODES = 4
_INVERSE_ITERATIONS = 12
_SMOOTHING_ROUNDS = 20
# Entries of a unit mode that differ by less than this are equal but for its convergence.
_MODE_TOLERANCE = 1e-9
# Growth finds as good an order for a part this small, and a graph can have hundreds of them.
_LARGEST_PART_WITHOUT_MODES = 12


class _Cost(NamedTuple):
    """How wide an order is. Fields are compared in turn."""

    boundary: int  # the most sites, on the sparser side of a bond, with a neighbour across it
    cut: int  # the most pairs of neighbours that a bond separates
    stretch: float  # Σ strength x distance


class _Graph:
    """A symmetric matrix of coupling strengths, and the cost of an order of its sites."""

    def __init__(self, matrix: csr_array) -> None:
        self.matrix = matrix
        self.size: int = matrix.shape[0]
        self.degrees = np.diff(matrix.indptr)
        self.heads, self.tails = np.repeat(np.arange(self.size), self.degrees), matrix.indices

    def cost(self, order: np.ndarray) -> _Cost:
        place = np.argsort(order)
        here, there = place[self.heads], place[self.tails]
        first, last = place.copy(), place.copy()
        np.minimum.at(first, self.heads, there)
        np.maximum.at(last, self.heads, there)
        boundary = np.minimum(self._crossing(place, last), self._crossing(first, place))
        cut = self._crossing(here[here < there], there[here < there])
        # Single precision, so that rounding does not favour an order over its mirror image.
        stretch = np.float32(self.matrix.data @ np.abs(here - there))
        return _Cost(int(boundary.max()), int(cut.max()), float(stretch))

    def _crossing(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """How many of the spans cover each bond."""
        opened = np.bincount(starts, minlength=self.size)
        return np.cumsum(opened - np.bincount(ends, minlength=self.size))


def narrow_order(ham: Hamiltonian, has_mpo: bool = True) -> list[Hashable]:
    """The sites of ``ham`` in an order that keeps an MPS and the MPO narrow.

    The result is the same on every call. It is the given order unless another has fewer sites
    on a bond's boundary, or as many and fewer couplings across it, or as many of both and its
    strong couplings closer together.

    Parameters
    ----------
    ham : Hamiltonian
        A bare MPO cannot be reordered, and keeps its order.
    has_mpo : bool
        Whether the run will build an MPO, whose width then counts too.

    Returns
    -------
    list
        Every label of ``ham.sites``, for `Hamiltonian.reordered`.
    """
    terms = string_sum(ham)
    weights = {} if terms is None else terms.sizes if terms.is_fermionic else terms.hermitian
    strings = {string: weight for string, weight in weights.items() if len(string) > 1}
    if not strings:
        return list(ham.sites)
    graph = _graph_of(strings, len(ham.sites))
    _, part_of = csgraph.connected_components(graph.matrix, directed=False)
    grouped = np.argsort(part_of, kind="stable")
    blocks = graph.matrix[grouped][:, grouped]
    order = grouped.copy()
    ends = np.cumsum(np.bincount(part_of)).tolist()
    for start, end in zip([0, *ends], ends, strict=False):
        if end - start > 2:
            order[start:end] = grouped[start + _best_order(_Graph(blocks[start:end, start:end]))]

    sites, cost = [ham.sites[position] for position in order], graph.cost(order)
    if cost >= graph.cost(np.arange(graph.size)) or (
        has_mpo and _widens_mpo(ham, strings, sites, cost)
    ):
        return list(ham.sites)
    return sites


def _graph_of(strings: dict[String, float], size: int) -> _Graph:
    """Join the sites of each term in a ring, which crosses the same bonds as the term."""
    largest = max(map(abs, strings.values()))
    heads, tails, strengths = [], [], []
    for string, weight in strings.items():
        positions = [position for position, _ in string]
        heads += positions
        tails += [*positions[1:], positions[0]]
        strengths += [max(abs(weight) / largest, np.finfo(float).eps)] * len(positions)
    matrix = csr_array((strengths, (heads, tails)), shape=(size, size))
    return _Graph(csr_array(matrix + matrix.T))


def _best_order(graph: _Graph) -> np.ndarray:
    given = np.arange(graph.size)
    banded = csgraph.reverse_cuthill_mckee(graph.matrix, symmetric_mode=True)
    # The end of a breadth-first search is a far corner, from which a chain unrolls exactly.
    orders = [given, banded, _grown(graph, banded)]
    best = min(orders, key=graph.cost)
    cost = graph.cost(best)
    if cost.cut == 1 or graph.size <= _LARGEST_PART_WITHOUT_MODES:
        return best
    if cost.boundary <= _HOPELESS_WIDTH:
        spectral = list(_spectral_orders(graph))
        orders += [*spectral, _grown(graph, spectral[0]), _grown(graph, spectral[0][::-1])]
    return min(_smoothed(graph, min(orders, key=graph.cost)), key=graph.cost)


def _grown(graph: _Graph, guide: np.ndarray, layers: np.ndarray | None = None) -> np.ndarray:
    """Start where ``guide`` does, and keep adding the neighbour that widens the cut least.

    If each site is given a layer, lower layers are filled first.
    """
    rank = np.argsort(guide).tolist()
    layer = [0] * graph.size if layers is None else layers.tolist()
    starts, neighbours = graph.matrix.indptr.tolist(), graph.tails.tolist()
    widening = graph.degrees.tolist()
    placed: dict[int, None] = {}
    queue = [(0, 0, 0, 0, int(guide[0]))]
    while queue:
        site = heapq.heappop(queue)[-1]
        if site in placed:
            continue
        placed[site] = None
        for other in neighbours[starts[site] : starts[site + 1]]:
            if other not in placed:
                widening[other] -= 2
                # Among equals the newest goes first, which finishes one branch before the next.
                priority = (layer[other], widening[other], -len(placed), rank[other])
                heapq.heappush(queue, (*priority, other))
    return np.array(list(placed))


def _spectral_orders(graph: _Graph) -> Iterator[np.ndarray]:
    """Sort the sites along smooth modes of the graph, without and with its strengths."""
    modes = _smooth_modes(graph.matrix.sign())
    order = np.argsort(modes[:, 0], kind="stable")
    yield order
    # The mode is level across a strip, and leaves the order within each rung open.
    steps = np.diff(modes[order, 0], prepend=-np.inf) > _MODE_TOLERANCE
    yield _grown(graph, order, np.cumsum(steps)[np.argsort(order)])
    yield np.argsort(_smooth_modes(graph.matrix)[:, 0], kind="stable")
    # On a lattice the smoothest mode is any mix of those along the axes. One along an axis
    # varies least in total, and gives rows where a mix gives diagonals, which cut twice as much.
    for _ in range(2):
        for other in range(1, _MODES):
            pair = modes[:, [0, other]]
            modes[:, [0, other]] = pair @ _flattest_rotation(pair[graph.heads] - pair[graph.tails])
    for other in range(1, _MODES):
        yield np.argsort(modes[:, 0] + modes[:, other] / graph.size, kind="stable")


def _smooth_modes(matrix: csr_array) -> np.ndarray:
    """The lowest non-constant eigenvectors of the Laplacian, as columns."""
    size = matrix.shape[0]
    laplacian = scipy.sparse.csc_array(csgraph.laplacian(matrix))
    # The shift is below a chain's gap, and only makes the matrix invertible.
    shifted = laplacian + scipy.sparse.eye_array(size, format="csc") / size**2
    solve = splu(shifted, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve
    # A block of vectors finds every copy of a repeated eigenvalue, which Lanczos does not.
    block = np.random.default_rng(0).normal(size=(size, 2 * _MODES))
    for _ in range(_INVERSE_ITERATIONS):
        block = solve(block)
        block = np.linalg.qr(block - block.mean(axis=0)).Q
    return block @ np.linalg.eigh(block.T @ (laplacian @ block)).eigenvectors[:, :_MODES]


def _flattest_rotation(steps: np.ndarray) -> np.ndarray:
    """The rotation of two columns that minimises Σ|first column|. It zeroes one of the rows."""
    steps = np.where(steps[:, 1:] < 0, -steps, steps)
    angles = np.arctan2(np.abs(steps[:, 1]), steps[:, 0])
    steps, angles = steps[np.argsort(angles)], np.sort(angles)
    # Along the normal of one row, those at smaller angles have one sign and the rest the other.
    signed_sums = 2 * np.cumsum(steps, axis=0) - steps.sum(axis=0)
    sines, cosines = np.sin(angles), np.cos(angles)
    best = np.argmin(signed_sums[:, 0] * sines - signed_sums[:, 1] * cosines)
    return np.array([[sines[best], cosines[best]], [-cosines[best], sines[best]]])


def _smoothed(graph: _Graph, order: np.ndarray) -> Iterator[np.ndarray]:
    """Yield ``order``, then what comes of pulling each site toward its neighbours."""
    for _ in range(_SMOOTHING_ROUNDS):
        yield order
        place = np.argsort(order)
        centres = np.bincount(graph.heads, place[graph.tails]) / graph.degrees
        order = np.argsort(place + centres, kind="stable")


def _widens_mpo(
    ham: Hamiltonian, strings: dict[String, float], sites: list[Hashable], cost: _Cost
) -> bool:
    """Whether the given order hides structure, such as decaying couplings, that a graph misses."""
    if cost.boundary > _HOPELESS_WIDTH:
        return False
    if all(len(string) == 2 for string in strings):
        # The MPO of a bad order is slow to build, and one of its bonds is usually proof enough.
        elements = {element for string in strings for _, element in string}
        most_channels = cost.boundary * len(elements)
        if _rank_across(strings, len(sites) // 2, 2 * most_channels) >= most_channels:
            return False
    return bool(ham.reordered(sites).mpo.widths.max() > ham.mpo.widths.max())


def _rank_across(strings: dict[String, float], bond: int, most_rows: int) -> int:
    """A lower bound on the channels that two-site terms need just left of position ``bond``."""
    rows: dict[tuple[int, int], int] = {}
    columns: dict[tuple[int, int], int] = {}
    entries = [
        (rows.setdefault(left, len(rows)), columns.setdefault(right, len(columns)), weight)
        for (left, right), weight in strings.items()
        if left[0] < bond <= right[0] and (left in rows or len(rows) < most_rows)
    ]
    matrix = np.zeros((len(rows), len(columns)))
    for row, column, weight in entries:
        matrix[row, column] = weight
    return int(np.linalg.matrix_rank(matrix)) if entries else 0
