"""The search of a classical problem, whose minima are sharp and need no bonds.

A pilot measures the thermal energy at each temperature, and the steps are shared out by
it. Each family then cools its replicas, quenches them and recombines their minima. Pairs of
families follow with ever more work, and what they find is recombined too.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.calibration import molten
from annealtn.search.settings import BRIEF_SEARCH, CLASSICAL, SETTINGS


class Classical:
    """Ends when `confirmations` families in a row reach the best value, or its work is spent."""

    def start(self, search: Search) -> Tree:
        (measured,) = search.branch([Thermometer()], CLASSICAL.pilot_time, counted=0)
        asked = search.request.replicas
        return measured | {
            "minima": list(search.starts),
            "replicas": _replicas(search) if asked is None else max(asked // 2, 1),
            "steps": CLASSICAL.first_steps,
            "mean": math.inf,  # of the last generation's anneals
            "hits": 0,
            "hurried": search.time_left < math.inf,
        }

    def step(self, search: Search, state: Tree) -> bool:
        before, within = search.time_left, _rounding(search)
        count = max(2, search.workers) if before < math.inf else 2
        family = Population(*(state[name] for name in ("betas", "shares", "replicas", "steps")))
        ends = search.branch([family] * count, CLASSICAL.time_share)
        if not ends:
            return False
        bests = [end["minima"][0] for end in ends]
        known = search.distinct([*state["minima"], *bests], within)
        crossed = _crossed(search, known[: SETTINGS.parents])
        listed = (each for end in ends for each in end["minima"][1:])
        state["minima"] = search.distinct([*known, crossed, *listed], within)[: SETTINGS.parents]
        for best in bests:
            reached = best.value <= state["minima"][0].value + within
            state["hits"] = state["hits"] + 1 if reached else 0
        values = np.concatenate([end["values"] for end in ends])
        self._plan(search, state, values, before)
        work = state["replicas"] * state["steps"] * _step_cost(search)
        affordable = before < math.inf or work <= CLASSICAL.most_work
        # Brief anneals can agree on a wide basin. That is telling only if most of them end there.
        is_easy = np.median(values) <= state["minima"][0].value + within
        is_settled = is_easy or work > CLASSICAL.least_work
        state["hurried"] = state.get("hurried", False) and not (is_settled and len(ends) > 1)
        return affordable and not (is_settled and state["hits"] >= CLASSICAL.confirmations)

    def _plan(self, search: Search, state: Tree, values: ndarray, before: float) -> None:
        """Anneal for longer while that helps, and else more often."""
        factor = float(CLASSICAL.growth)
        if before < math.inf:  # the last generation takes all the time that is left
            fits = max(search.time_left, 0.0) / max(before - search.time_left, 1e-9)
            factor = fits if fits < 2 * factor else factor
        helped = state["mean"] - values.mean() > CLASSICAL.helpful * values.std()
        numbers = state["replicas"] * factor * len(search.request.ham.sites)
        widens = not helped and search.request.replicas is None and numbers <= CLASSICAL.most_spins
        grown = "replicas" if widens and factor > 1.0 else "steps"
        state[grown] = math.ceil(factor * state[grown]) or 1
        state["mean"] = math.inf if grown == "replicas" else float(values.mean())

    def finish(self, search: Search, state: Tree) -> None:
        best, *others = state["minima"] or search.new(1, 1)
        if search.time_left > 0.0 or not best.converged:
            (best,) = search.polish([best])
        search.report([best, *others], _rounding(search))
        if state.get("hurried") and not search.stopped:
            search.doubt(BRIEF_SEARCH)


class Thermometer:
    """Its last state holds rising "betas", and the "shares" of the steps that come before each.

    The steps follow the root of beta times the thermal energy, from where it first falls. That is
    about the thermodynamic length. So each scale of a problem gets its turn, and the frozen
    ranges between them are passed over.
    """

    def start(self, search: Search) -> Tree:
        beta = SETTINGS.molten / search.stage(1).melting_temperature
        replicas = molten(search, _replicas(search), 1, search.request.dtypes[0])
        return {"replicas": replicas, "betas": [beta], "lengths": []}

    def step(self, search: Search, state: Tree) -> bool:
        beta, advance = state["betas"][-1], partial(search.advance, counted=False)
        # From a quench, so that heat is not mistaken for what relaxation still gains.
        cold = advance(advance(state["replicas"], [beta] * CLASSICAL.pilot_steps), [math.inf])
        state["replicas"] = warm = advance(cold, [beta])
        if search.time_left <= 0.0:  # so that they may not have moved
            return False
        rises = np.array([each.value for each in warm]) - [each.value for each in cold]
        state["lengths"].append(math.sqrt(beta * np.mean(rises * (rises > _rounding(search)))))
        state["betas"].append(beta * CLASSICAL.pilot_factor)
        return any(state["lengths"][-2:]) and len(state["lengths"]) < CLASSICAL.pilot_levels

    def finish(self, search: Search, state: Tree) -> None:
        lengths, first = state["lengths"] or [1.0], state["betas"][0]
        while lengths[-1] > CLASSICAL.tail * max(lengths):  # cut short, so the rest is guessed
            lengths.append(lengths[-1] / CLASSICAL.pilot_factor ** (len(lengths) > CLASSICAL.warm))
        levels = np.arange(0, len(lengths) + 0.1, 0.25)
        lengths = np.interp(levels, range(len(lengths) + 1), [*lengths, 0.0])
        start = int(np.argmax(lengths < CLASSICAL.falling * np.maximum.accumulate(lengths))) - 1
        start = max(start, 0)
        weights = (lengths[start:-1] + lengths[start + 1 :]) ** CLASSICAL.focus
        weights += np.finfo(float).tiny
        state.clear()
        state["betas"] = (first * CLASSICAL.pilot_factor ** levels[start:]).tolist()
        state["shares"] = (np.append(0.0, np.cumsum(weights)) / weights.sum()).tolist()


@dataclass(frozen=True)
class Population:
    """One family: so many `replicas` take so many `steps`. Its last state holds its "minima".

    There is no selection, which would take away the differences that recombination lives on.
    """

    betas: list[float]
    shares: list[float]
    replicas: int
    steps: int

    def start(self, search: Search) -> Tree:
        replicas = molten(search, self.replicas, 1, search.request.dtypes[0])
        return {"replicas": replicas, "done": 0.0, "time": search.time_left, "lowest": replicas[0]}

    def step(self, search: Search, state: Tree) -> bool:
        rounds = min(self.steps, max(CLASSICAL.rounds, self.steps // CLASSICAL.round_steps))
        spent = (
            0.0 if state["time"] == math.inf else 1 - search.time_left / max(state["time"], 1e-9)
        )
        before, replicas = state["done"], state["replicas"]
        done = min(max(before + 1 / rounds + 1e-12, spent / CLASSICAL.time_share), 1.0)
        betas = self._betas(np.linspace(before, done, math.ceil(self.steps / rounds) + 1))
        state["replicas"], state["done"] = search.advance(replicas, betas[1:]), done
        state["lowest"] = min(state["lowest"], *state["replicas"], key=lambda each: each.value)
        return done < 1.0

    def finish(self, search: Search, state: Tree) -> None:
        minima = search.polish([state["lowest"], *state["replicas"]])
        distinct = search.distinct(minima, _rounding(search))
        crossed = _crossed(search, sorted(minima, key=lambda each: each.value)[: CLASSICAL.parents])
        distinct = search.distinct([crossed, *distinct], _rounding(search))
        state.clear()
        state["minima"] = distinct[: SETTINGS.kept_minima]
        state["values"] = np.array([each.value for each in minima[1:]])

    def _betas(self, shares: ndarray) -> ndarray:
        return np.exp(np.interp(shares, self.shares, np.log(self.betas)))


def _crossed(search: Search, minima: list[Replica]) -> Replica:
    """Recombine for as long as that gains. The outcome counts as one try, unless it is no lower."""
    best = min(minima, key=lambda each: each.value)
    while search.request.polish and search.time_left > 0.0:
        crossed = search.recombine([best, *minima])
        if crossed.value >= best.value - _rounding(search):
            break
        (best,) = search.polish([crossed])
        best = replace(best, families=frozenset({min(best.families)}))
    return best


def _replicas(search: Search) -> int:
    """A large problem is its own average, and gains more from longer anneals."""
    return min(CLASSICAL.replicas, math.ceil(CLASSICAL.usual_spins / len(search.request.ham.sites)))


def _rounding(search: Search) -> float:
    return CLASSICAL.rounding * search.request.scale


def _step_cost(search: Search) -> float:
    """Return about the spins and couplings that one step of one replica visits."""
    request = search.request
    return 8 * len(request.ham.sites) + request.factors + CLASSICAL.chain_work
