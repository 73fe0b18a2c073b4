"""`method="eigenstates"`: Gibbs averages over eigenstates that are found one at a time."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.special
from numpy import ndarray

from annealtn.contract import vectors
from annealtn.core.observables import hamiltonian_on
from annealtn.core.protocols import Tree
from annealtn.objectives import Window
from annealtn.operators import Hamiltonian
from annealtn.operators.powers import rounding_allowance, spectral_radius
from annealtn.solvers.dtypes import COMPLEX
from annealtn.solvers.excited import lowest_unfound
from annealtn.solvers.floor import floor_under_the_rest
from annealtn.solvers.series import Found, Options, Series, Usual, gram_matrix
from annealtn.solvers.settings import OBSERVABLES_HASH, hamiltonian_digest
from annealtn.solvers.thermal.quantities import NEAR_ZERO, Estimate, totals

_STEPS = 4  # of each anneal: with most of the spectrum penalised, few minima are left
_NEW = 0.01  # a state with more weight than this on the found ones is not a new one
_EIGENSTATE = 1e-9  # the variance, in squared energy scales, up to which the walk takes a state
_CHECK_EVERY = 0.05  # the error is recomputed when the states have grown by this share


class Sum(NamedTuple):
    """`averages` has the axes (observable, temperature). `shortfall` is a warning, or empty."""

    totals: Estimate
    averages: tuple[list[ndarray], list[ndarray]]
    levels: ndarray
    sites: tuple[Hashable, ...]
    shortfall: str


def by_eigenstates(
    ham: Hamiltonian,
    observables: Sequence[Hamiltonian],
    temperatures: list[float],
    bond_dim: int,
    rtol: float,
    max_states: int,
    max_time: float | None,
    options: Options,
) -> Sum:
    """Find levels until the rest cannot matter. The cost grows exponentially with size and T."""
    series = Series(ham, bond_dim, options, max_time)
    series.aimed_at(Window(series.ham, (0, 0))).problem()  # refuses a lattice that is too large
    space = series.problem.space(1, COMPLEX)
    operators = [hamiltonian_on(o, space) for o in observables]
    radii = np.array([[spectral_radius(operator)] for operator in operators])

    settings = {
        OBSERVABLES_HASH: list(map(hamiltonian_digest, operators)),
        "temperature": temperatures,
        "rtol": rtol,
        "max_states": max_states,
    }

    def averages(walk: _Walk) -> tuple[ndarray, ndarray, ndarray, bool]:
        values, errors, levels = _averages(walk, operators, radii, np.array(temperatures))
        settled = (errors <= rtol * np.maximum(abs(values), NEAR_ZERO * radii)).all()
        return values, errors, levels, bool(settled)

    def step(state: Tree) -> bool:
        walk = _Walk(series, max(temperatures), state)
        walk.step()
        count = len(walk.found)
        going = not walk.ended and count < max_states and series.run.clock.remaining() > 0
        if going and count >= (1 + _CHECK_EVERY) * state.get("checked", 0):
            state["checked"], looks_settled = count, averages(walk)[3]
            if looks_settled:  # on the word of a brief anneal
                walk.verify()
                going = not averages(walk)[3]
        elif not going:
            walk.verify()
            going = walk.goes_on(max_states) and not averages(walk)[3]
        state |= walk.state()
        return going

    def start() -> Tree:
        generator = series.run.spawn().bit_generator.state
        return {"found": [], "floor": -series.radius, "energy": None, "generator": generator}

    state = series.solve("thermal_average", settings, max_time, start, step)
    walk = _Walk(series, max(temperatures), state)
    if not state.get("verified"):  # a finished checkpoint of an earlier format
        walk.floor = -series.radius
    values, errors, levels, settled = averages(walk)
    shortfall = (
        f"After {len(levels)} states the error is still up to {errors.max():.2g}. "
        "Raise max_states, max_time or bond_dim, or choose method='purification'."
    )
    figures, levels = _totals(walk, np.array(temperatures)), levels + series.ham.constant
    return Sum(figures, ([*values], [*errors]), levels, series.ham.sites, shortfall * (not settled))


class _Walk:
    """The paper's Metropolis walk in energy, which here only discovers eigenstates.

    Each step seeks an unfound eigenstate near the current energy. Where there is none, the walk
    moves to the lowest unfound one, whose energy is then a `floor` under all the others. That is
    a guess until it is verified. Once one has proved wrong, the whole search takes over.
    """

    def __init__(self, series: Series, temperature: float, state: Tree) -> None:
        self.series, self._temperature = series, temperature
        self.found, self.floor, self.ended = series.found_in(state), state["floor"], False
        self._energy: float | None = state["energy"]
        self._verified, self._was_thorough = False, state.get("thorough", False)
        self._thorough = self._was_thorough
        self._rng = np.random.default_rng(0)
        self._rng.bit_generator.state = state["generator"]

    def state(self) -> Tree:
        """Return the `state` from which another goes on."""
        return {
            "found": [found.stored() for found in self.found],
            "floor": self.floor,
            "energy": self._energy,
            "verified": self._verified,
            "thorough": self._thorough,
            "generator": self._rng.bit_generator.state,
        }

    def step(self) -> None:
        """Find one more state, or end."""
        effort: Usual = {"replicas": 1, "steps": _STEPS, "dtype": self.series.eigenstate_dtype}
        if self._energy is None or not self._wander(self._energy, effort):
            effort = {"dtype": effort["dtype"]} if self._thorough else effort
            state = lowest_unfound(self.series, self.found, **effort)
            self.floor = state.energy - math.sqrt(state.variance)
            self.ended = not self._add(state)
            self._energy = (
                state.energy if state.variance <= _EIGENSTATE * self.series.unit**2 else None
            )
        self.ended |= len(self.found) == math.prod(self.series.ham.dims)

    def verify(self) -> None:
        """Replace the floor by one that holds."""
        self._verified = True
        if len(self.found) < math.prod(self.series.ham.dims):
            guess, self.floor = self.floor, floor_under_the_rest(self.series, self.found)
            if self.floor < guess - math.sqrt(_EIGENSTATE) * self.series.unit:
                self._thorough, self._energy = True, None

    def goes_on(self, max_states: int) -> bool:
        """Whether a walk that brief anneals have ended is worth taking up with the whole search."""
        has_budget = len(self.found) < max_states and self.series.run.clock.remaining() > 0
        return has_budget and self._thorough and not self._was_thorough

    def _wander(self, energy: float, effort: Usual) -> bool:
        series, reach = self.series, self._rng.uniform(0.0, self._temperature / 4)
        centre = series.ham.constant + energy
        window = Window(series.ham, (centre - reach, centre + reach))
        state = series.anneal(
            series.away_from(window, self.found, series.radius**2 or 1.0), **effort
        )
        if state.replica.value > _EIGENSTATE * series.unit**2 or not self._add(state):
            return False
        if state.energy - energy < self._temperature * self._rng.exponential():
            self._energy = state.energy
        return True

    def _add(self, state: Found) -> bool:
        known = [other.tensors for other in self.found]
        if known and (abs(vectors.matrix_elements(known, [state.tensors])) ** 2).sum() > _NEW:
            return False
        self.found.append(state)
        return True


def _averages(
    walk: _Walk, operators: list[Hamiltonian], radii: ndarray, temperatures: ndarray
) -> tuple[ndarray, ndarray, ndarray]:
    """Return values and errors, each (observable, temperature), and the levels.

    H is diagonalised within the found states, so each direction counts exactly once.
    """
    ham, states = walk.series.ham, [state.tensors for state in walk.found]
    gram = gram_matrix(walk.found)
    levels, basis = scipy.linalg.eigh(vectors.matrix_elements(states, states, ham), gram)
    weights = np.exp(-np.outer(levels - levels[0], 1 / temperatures))
    partition = weights.sum(axis=0)
    diagonals = [
        (basis.conj() * (vectors.matrix_elements(states, states, operator) @ basis))
        .sum(axis=0)
        .real
        for operator in operators
    ]
    values = diagonals @ weights / partition

    unfound = math.prod(ham.dims) - len(states)
    share = np.zeros(len(temperatures))
    if unfound:
        # At worst, every state that was not found lies on the floor.
        odds = math.log(unfound) - (walk.floor - levels[0]) / temperatures - np.log(partition)
        # Coupling the found states to the rest, with a norm V, moves an average by at most
        # V / T times the observable's radius.
        coupling = sum(state.variance for state in walk.found) / np.linalg.eigvalsh(gram)[0]
        share = scipy.special.expit(odds) + math.sqrt(coupling) / temperatures
    constants = np.array([[operator.constant] for operator in operators])
    rounding = 1e-12 + (1e-12 * walk.series.radius + walk.series.rounding) / temperatures
    errors = np.minimum(share + rounding, 1.0) * (radii + abs(values))
    errors += [[rounding_allowance(*pair)] for pair in zip(operators, radii[:, 0], strict=True)]
    return values + constants, errors, levels


def _totals(walk: _Walk, temperatures: ndarray) -> Estimate:
    """Return the thermodynamic totals. What was not found moves them as it does any average."""
    ham, radius = walk.series.ham, walk.series.radius
    (energy,), (error,), levels = _averages(walk, [ham], np.array([[radius]]), temperatures)
    exponents = -np.outer(levels + ham.constant, 1 / temperatures)
    log_partition = scipy.special.logsumexp(exponents, axis=0)
    deviations = (levels[:, None] + ham.constant - energy) / temperatures
    spread = temperatures * np.sqrt((np.exp(exponents - log_partition) * deviations**2).sum(0))
    reach = (radius or 1.0) + abs(energy - ham.constant)
    with np.errstate(divide="ignore"):
        log_error = -np.log1p(-np.minimum(error / reach, 1.0))
    heat_error = (reach + error) * error / temperatures**2
    errors = [error, temperatures * log_error, error / temperatures + log_error, heat_error]
    values = totals(temperatures, energy, log_partition, spread)
    return Estimate(np.transpose(values), np.transpose(errors))
