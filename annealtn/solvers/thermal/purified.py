"""`method="purification"`: coolings of one state, each finer than the last, until they agree."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Tree
from annealtn.dynamics.course import Course, Point, spread_geometrically
from annealtn.dynamics.drive import Drive
from annealtn.dynamics.propagator import Propagator
from annealtn.dynamics.purification import Purification, WithAncillas, infinite_temperature
from annealtn.solvers.dtypes import COMPLEX, REAL
from annealtn.solvers.stepwise import point_from_tree, point_to_tree
from annealtn.solvers.thermal.quantities import Estimate, Quantities, totals

_COMPARED = 3  # coolings, for an error. The first has a quarter of the bonds, the second half
_FINER = 4  # by which each cooling's tolerance is below the last one's
_FINEST = 1e-9
_ROUNDING = 1e-12  # of the size of a quantity


class Purified:
    """Its state holds the point reached, and each cooling's rows: a distance, then the figures."""

    def __init__(
        self,
        quantities: Quantities,
        temperatures: Sequence[float],
        bond_dim: int,
        rtol: float,
        check: Callable[[], None],
    ) -> None:
        self._quantities, self._temperatures, self._check = quantities, temperatures, check
        self._stops = [0.5 / each for each in temperatures]
        self._bond_dim, self._rtol, ham = bond_dim, rtol, quantities.ham
        mps, log_dimension = infinite_temperature(ham)
        self._first, dtype = (
            Point(mps, log_norm=log_dimension / 2),
            REAL if ham.is_real else COMPLEX,
        )
        self._propagator = Propagator([WithAncillas(ham, mps.keys)], mps.keys, dtype, False)
        self._drive = Drive([ham], [None], self._stops[-1])

    def start(self) -> Tree:
        """Return the state before the first step."""
        return {"coolings": [[]], "point": point_to_tree(self._first), "ended": False}

    def step(self, state: Tree) -> Tree:
        """Cool a little further, or begin the next cooling."""
        *earlier, rows = state["coolings"]
        point, ahead = point_from_tree(state["point"], self._first), self._stops[len(rows) :][:2]
        bond_dim = math.ceil(self._bond_dim / 2 ** max(_COMPARED - 1 - len(earlier), 0))
        allowance = spread_geometrically(self._drive.scale, tol := self._tol(len(earlier)))
        course = Course(self._propagator, self._drive, bond_dim, allowance, self._check)
        points = course.advance(point, ahead)
        rows = [*rows, *(self._row(each) for each in points if each.time in ahead)]
        state = state | {"coolings": [*earlier, rows], "point": point_to_tree(points[-1])}
        if len(rows) < len(self._stops):
            return state
        is_limited = bond_dim == self._bond_dim and points[-1].error > 2 * points[-1].spent
        is_last = len(earlier) + 1 >= _COMPARED and (is_limited or tol < _FINEST)
        if is_last or self._quantities.shortfall(self.estimate(state), self._rtol) <= 1:
            return state | {"ended": True}
        return self.start() | {"coolings": [*earlier, rows, []]}

    def steps_left(self, state: Tree) -> int:
        """Estimate them, as if no further cooling were needed and the steps kept growing."""
        point, end = state["point"], self._stops[-1]
        whole = 3 * math.log1p(10 * end * self._drive.scale) + len(self._stops) / 2
        done = math.log1p(point["time"] / end * 100) / math.log(101)
        coolings = max(_COMPARED - len(state["coolings"]), 0) + 1 - done
        return 0 if state["ended"] else 1 + int(whole * coolings)

    def estimate(self, state: Tree) -> Estimate:
        """Return the finest cooling's values, and how far they moved from the two before it.

        Coolings can agree by chance, so the error is at least a site's share of the distance.
        """
        values, errors = self._quantities.unknown(len(self._stops))
        ham, point = self._quantities.ham, state["point"]
        # Where the coolings cannot differ in their bonds, they cannot show what those cost.
        is_blind = self._bond_dim < 2 ** (_COMPARED - 1) and point["error"] > 2 * point["spent"]
        for k, temperature in enumerate(self._temperatures):
            rows = np.array([each[k] for each in state["coolings"] if len(each) > k])
            values[k] = rows[-1, 1:] if len(rows) else np.nan
            if len(rows) >= _COMPARED and not is_blind:
                before, last = abs(np.diff(rows[-_COMPARED:, 1:], axis=0))
                share = rows[-1, 0].real / math.sqrt(len(ham.sites)) + _ROUNDING
                least = share * self._quantities.spreads(temperature, values[k])
                errors[k] = np.maximum(2 * last, before / 8) + least + _ROUNDING * abs(values[k])
        return Estimate(values, errors)

    def _tol(self, number: int) -> float:
        """An average errs by about the square of the distance, which grows as √sites."""
        length = len(self._quantities.ham.sites)
        return math.sqrt(min(self._rtol, 0.01) * length) / 40 * _FINER ** (_COMPARED - 1 - number)

    def _row(self, point: Point) -> ndarray:
        energy, spread = self._propagator.moments(point.mps)
        values = self._quantities.read(Purification(point.mps, self._quantities.ham))
        figures = totals(0.5 / point.time, energy, 2 * point.log_norm, spread)
        return np.hstack([point.error, *figures, values])
