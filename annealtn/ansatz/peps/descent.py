"""The polish of check-h: L-BFGS on a plain estimate, with the bound judging each batch.

Left alone, a descent finds states whose tensors nearly cancel, and that no boundary can certify.
So where the largest affordable boundary still leaves a wide interval, the estimate gets a barrier
against cancellation. Its weight is adjusted until it costs about what it saves in width.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy.optimize
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.peps.accuracy import Accuracy
from annealtn.ansatz.peps.chart import step_sizes
from annealtn.ansatz.peps.layouts import Layout
from annealtn.contract.interval import Bound
from annealtn.contract.linalg import gaussian
from annealtn.contract.peps.bound import bond_cap, check_boundary, energy_bound, narrowing, wider
from annealtn.contract.peps.estimate import balanced_estimate
from annealtn.contract.peps.gauge import least_weights, on_bonds, over_site, site_norms
from annealtn.contract.peps.terms import LatticeOperator
from annealtn.core.config import Config
from annealtn.core.descent import Iterates, ResumableDescent
from annealtn.core.protocols import Tree
from annealtn.errors import AnnealValueError

_BATCH, _MAX_BATCHES = 30, 60  # gradients; and batches
_RESTING = 6  # gradients over which a batch must still gain, in order to go on
_FIRST_STEP = 0.1  # of a unit step in the chart
_TOLERANCE = 1e-7  # of the energy scale a site, on the width and on a batch's gain
# Finer gains are pursued while that is cheap: for so many batches, times the sites, times D^6.
_FINE_TOLERANCE, _SPARE_WORK = 1e-9, 4000
_WIDTH_PER_GAIN = 0.3  # a narrower interval than this would not change the verdict on a batch
_KICK, _UNUSED = 0.01, 1e-6  # the noise that revives bond states; the weight of one that needs it
_REVIVING_STEP = 3.0  # of a site's norm: the unit step of an entry whose weight is a tenth
# The barrier's weight, in units of the energy scale: its first at most, and that for each unit of
# width a site, times the lattice's side. The width falls about as this power of the weight.
_FIRST_BARRIER, _BARRIER_PER_WIDTH, _WIDTH_EXPONENT = 0.008, 4.0, 6.0
_OPENING_BARRIER = 0.004
_COST_EXPONENT = 2.3  # of a bound's time in the boundary dimension; the ends of a row do not grow
_BOUNDS_TO_COME = 8.0  # that must fit in the time left, for the boundary to be widened
_FINAL_BOUNDS = 2.0  # the time that a result's figures take, in bounds


class _BatchOver(Exception):
    """SciPy offers no other way out of a line search."""


class CertifiedDescent(ResumableDescent):
    """Yields after each batch, and raises its `accuracy` as it goes.

    It notes in `seconds` how long a bound takes at each boundary dimension, for later ones too.
    """

    def __init__(
        self,
        operator: LatticeOperator,
        layout: Layout,
        accuracy: Accuracy,
        seconds: dict[int, float],
        config: Config,
        rng: Generator,
    ) -> None:
        self._operator, self._layout, self._config, self._rng = operator, layout, config, rng
        self._max_bond, self._barrier, self._least_steering = accuracy
        self._batches, self._lowest = 0, math.inf
        self._converged, leg = False, config.space.bond_dim**2
        if leg > 4 and leg ** (min(layout.shape[:2]) // 2) > bond_cap(config.space.bond_dim):
            # Here one free batch can end where no boundary certifies it, or even steers it back.
            self._max_bond = max(self._max_bond, 2 * leg)
            self._barrier = self._barrier or _OPENING_BARRIER
        self._scale = operator.unit * len(config.space.sites)
        self._time_left: Callable[[], float] = lambda: math.inf
        self._timings = seconds

    def accuracy(self) -> list[Tree]:
        return [list(self._accuracy)]

    def keep_to(self, time_left: Callable[[], float]) -> None:
        self._time_left = time_left

    def checkpoint(self) -> Tree:
        progress = self._batches, self._lowest, self._converged
        return [self._max_bond, self._barrier, *progress, self._least_steering]

    def restore(self, state: Tree) -> None:
        self._max_bond, self._barrier, self._batches, self._lowest, self._converged = state[:5]
        self._least_steering = state[5] if state[5:] else 1  # up to format 4

    @property
    def _accuracy(self) -> Accuracy:
        return Accuracy(self._max_bond, self._barrier, self._least_steering)

    def _iterate(self) -> Iterates:
        if self._time_left() < math.inf and not self._seconds:
            self._bound(self._max_bond)
        narrow = _TOLERANCE * self._scale
        while self._batches < _MAX_BATCHES and not self._converged and self._spare_time() > 0.0:
            before, began = self._accuracy, self._time_left()
            reached, gain, at_rest = self._descend()
            bound = self._narrowed(gain, began - self._time_left())
            width = bound.upper - bound.estimate if bound.upper < math.inf else math.inf
            is_misled = not self._barrier and self._was_misled(reached, gain, bound)
            if is_misled:
                self._least_steering = 2 * before.steering(self._config.space.bond_dim)
            if self._barrier or width > self._useful_width(gain):
                self._barrier = self._adjusted_barrier(width / self._scale, gain / self._scale)
            steady = before.max_bond == self._max_bond and math.isclose(
                before.barrier, self._barrier, rel_tol=0.2
            )
            is_free = width <= narrow and before.barrier <= math.sqrt(_TOLERANCE) / 10
            enough = max(self._least_gain(), 0.1 * width)
            stalled = steady and bound.upper > self._lowest - enough
            has_ended = stalled or (at_rest and is_free)
            self._converged = has_ended and width < math.inf and not is_misled
            self._batches, self._lowest = self._batches + 1, min(self._lowest, bound.upper)
            yield bound.upper, self._config
        return self._converged

    def _was_misled(self, reached: float, gain: float, bound: Bound) -> bool:
        """Whether the estimate that it steered by lies outside the interval by enough to matter."""
        error = max(bound.lower - reached, reached - bound.upper)
        return error > self._useful_width(min(gain, self._lowest - bound.upper))

    def _least_gain(self) -> float:
        space = self._config.space
        is_cheap = (self._batches + 1) * len(space.sites) * space.bond_dim**6 <= _SPARE_WORK
        return (_FINE_TOLERANCE if is_cheap else _TOLERANCE) * self._scale

    def _descend(self) -> tuple[float, float, bool]:
        """Take one batch. Return the estimate, what it gained, and whether it has come to rest."""
        origin = self._layout.balanced_sites(self._config.data)
        used, longest = self._layout.used, np.array(np.inf)
        if not self._batches:
            origin, longest = self._revived(origin)
        origin = np.ascontiguousarray(origin)
        steps = _FIRST_STEP * used * np.minimum(step_sizes(origin), longest)
        max_bond = self._accuracy.steering(origin.shape[-1])
        values: list[tuple[float, ndarray]] = []

        def at_rest() -> bool:
            recent = [value for value, _ in values[-_RESTING:]]
            return len(values) > _RESTING and np.ptp(recent) <= 0.3 * self._least_gain()

        def evaluate(point: ndarray) -> tuple[float, ndarray]:
            if at_rest() or (len(values) > 1 and self._spare_time() <= 0.0):
                raise _BatchOver
            sites = origin + steps * point.view(origin.dtype).reshape(origin.shape)
            with np.errstate(all="ignore"):
                value, gradient = balanced_estimate(sites, self._operator, max_bond, self._barrier)
            if not np.isfinite(gradient).all():
                return math.inf, np.zeros_like(point)
            values.append((value, sites))
            return value / self._operator.unit, (
                steps * gradient / self._operator.unit
            ).ravel().view(float)

        options = {"maxfun": _BATCH, "maxcor": _BATCH, "maxls": 5, "ftol": 0.0, "gtol": 0.0}
        with suppress(_BatchOver):
            start = np.zeros(origin.view(float).size)
            scipy.optimize.minimize(evaluate, start, jac=True, method="L-BFGS-B", options=options)
        if not values:
            return math.nan, 0.0, False
        value, sites = min(values, key=lambda each: each[0])
        self._config = Config(
            self._layout.isometries(self._layout.balanced(sites).sites), self._config.space
        )
        return value, values[0][0] - value, at_rest()

    def _revived(self, sites: ndarray) -> tuple[ndarray, ndarray]:
        """Kick the bond states that have no weight, since those feel no force.

        Also return their longest steps. With the usual ones they grow apart, and leave defects.
        """
        unused = self._layout.used & ~on_bonds([each > _UNUSED for each in least_weights(sites)])
        noise = unused * gaussian(self._rng, sites).reshape(sites.shape)
        sites = self._layout.balanced(sites + _KICK * over_site(site_norms(sites)) * noise).sites
        return sites, np.where(unused, _REVIVING_STEP * over_site(site_norms(sites)), np.inf)

    def _useful_width(self, gain: float) -> float:
        return max(_TOLERANCE * self._scale, _WIDTH_PER_GAIN * gain)

    def _narrowed(self, gain: float, batch_seconds: float) -> Bound:
        """Widen the boundary until the interval can judge that gain, as far as can be afforded."""
        for bound in narrowing(self._bound, self._max_bond, self._config.space.bond_dim):
            self._max_bond = bound.max_bond
            # Without a barrier, a gain that the bound does not share is the estimate's own error.
            real = gain if self._barrier else min(gain, self._lowest - bound.upper)
            is_narrow = bound.upper - bound.lower <= 2 * self._useful_width(real)
            if is_narrow or not self._can_widen(batch_seconds):
                break
        return bound

    def _can_widen(self, batch_seconds: float) -> bool:
        """Beyond the cap, a bound may take as long as a batch did: NaN, if there is no clock."""
        bond_dim = self._config.space.bond_dim
        following = wider(self._max_bond, bond_dim)
        try:
            check_boundary(self._layout.shape[:2], bond_dim, following, self._operator)
        except AnnealValueError:
            return False
        seconds = self._seconds * (following / self._max_bond) ** _COST_EXPONENT
        is_cheap = following <= bond_cap(bond_dim) or seconds <= batch_seconds
        return is_cheap and _BOUNDS_TO_COME * seconds <= self._time_left()

    def _bound(self, max_bond: int) -> Bound:
        before = self._time_left()
        bound = energy_bound(self._layout.sites(self._config.data), self._operator, max_bond)
        if before < math.inf:
            self._timings[max_bond] = before - self._time_left()
        return bound

    @property
    def _seconds(self) -> float:
        return self._timings.get(self._max_bond, 0.0)

    def _adjusted_barrier(self, width: float, gain: float) -> float:
        wanted = _BARRIER_PER_WIDTH * math.sqrt(len(self._config.space.sites)) * width
        if not self._barrier:
            return min(wanted, _FIRST_BARRIER, max(2 * gain, _TOLERANCE))
        scaled = self._barrier * min((wanted / self._barrier) ** (1 / _WIDTH_EXPONENT), 2.0)
        return max(scaled, min(width, _FIRST_BARRIER))  # far below the width, it does nothing

    def _spare_time(self) -> float:
        """Return what is left beside this batch's bound and the result's."""
        return self._time_left() - (1 + _FINAL_BOUNDS) * self._seconds
