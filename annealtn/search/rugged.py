"""The plan for a rugged landscape: a population at the smallest bond, and then the ladder."""

import math
from dataclasses import replace

import numpy as np

from annealtn.core.protocols import Progress, Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search.cooling import MELT, REFINE, Cooling
from annealtn.search.population import largest_rise, parents
from annealtn.search.rungs import (
    LONGEST_COOLING,
    SAME_BASIN,
    SAME_PRODUCT_STATE,
    is_finished,
    resolution,
    rungs_from,
    shares_of,
)

# In units of the inverse melting temperature: where a population starts, and where its replicas
# are frozen. The warm harvests hold the basins that selection later discards.
_HOT, _HARVESTS = 0.25, (2.0, 5.0, 12.0)
_SWEEPS, _FREEZE = 4, 12  # of a batched proposal, at each temperature and for each harvest
_EFFECTIVE_SHARE = 0.7  # of a family that a reweighting leaves effective
_LEAST_FACTOR, _MAX_FACTOR = 1.004, 1.5  # on beta in one round
_ROUNDS, _LONGEST_ROUND = 100, 1000  # of a population whose steps are fixed
_MAX_FAMILIES, _LEAST_FAMILY = 8, 8
_REHEAT = Cooling(100.0)  # enough to entangle distant sites and turn small clusters
_PROBES, _PROBE_SWEEPS = 16, 300
_SURVIVORS, _COSTLY_SURVIVORS = 64, 3  # divided by the bond dimension; and on the first dear rung
_GLANCE, _FINAL_POLISH = 2, 60  # greedy iterations that rank a state, and that finish the best
_TIME_SHARE = 0.8  # of max_time, for all the rungs together
_FINALISTS, _FINALIST_POLISH = 3, 6
_WINDOW = 2.0  # a rival further behind than this many times the leader's gain cannot catch up
_MOST_RETRIES = 5


def finds_ruggedness(search: Search) -> bool:
    """Return whether a quarter of some quick anneals of product states miss their best."""
    bond_dim = rungs_from(search, 1)[0]
    betas = MELT.betas(_PROBE_SWEEPS, search.stage(bond_dim).melting_temperature)
    probes = search.advance(search.new(1, bond_dim) * _PROBES, (0.0, *betas), counted=False)
    values = np.array([probe.value for probe in search.polish(probes)])
    return np.mean(values <= values.min() + SAME_BASIN * search.request.scale) <= 0.75


class Population:
    """One run of the population and the ladder, `slowdown` times as slow as usual."""

    def __init__(self, search: Search, state: Tree) -> None:
        self._search, self._request, self._state = search, search.request, state
        self._rungs = rungs_from(search, 1)
        self._shares = shares_of(search.request.steps, len(self._rungs))
        self._stage = search.stage(self._rungs[0])
        self._last_cheap_rung = min(search.request.first_bond_dim, self._rungs[-1])
        self._adaptive = (
            self._stage.batched and not self._request.schedule and self._shares[0] is None
        )

    @staticmethod
    def start(count: int, slowdown: int) -> Tree:
        """Return the first state."""
        return {"count": count, "slowdown": slowdown, "rung": 0, "beta": None, "found": []}

    def step(self) -> bool:
        """Cool by one round, or climb one rung. Return whether there is more."""
        state = self._state
        if "replicas" not in state:
            self._populate()
        if state["rung"]:
            self._climb(self._rungs[state["rung"]])
        elif self._cool_adaptively() if self._adaptive else self._cool_on_pace():
            return True
        else:
            exact = self._stage.batched and self._request.polish
            within = (SAME_PRODUCT_STATE if exact else SAME_BASIN) * self._request.scale
            state["found"], state["replicas"] = self._search.distinct(state["found"], within), []
        state["rung"] += 1
        return state["rung"] < len(self._rungs)

    def minima(self) -> list[Replica]:
        """Polish the first few a little further, and then the best of them."""
        search, state = self._search, self._state
        found = [*(state["found"] or [replica.best for replica in state["replicas"]])]
        found += self._refined_start()
        for count, limit in ((_FINALISTS, _FINALIST_POLISH), (1, _FINAL_POLISH)):
            found = search.distinct(
                found, min(resolution(search), SAME_BASIN * self._request.scale)
            )
            for i, replica in enumerate(found[:count]):
                stage = search.stage(replica.bond_dim)
                last = count == 1 and not (stage.target.exact and stage.descends)
                (found[i],) = search.polish([replica], None if last else limit)
        return search.distinct(found, resolution(search))

    def _populate(self) -> None:
        search, state, count = self._search, self._state, self._state["count"]
        number = min(max(count // _LEAST_FAMILY, 2), _MAX_FAMILIES, count)
        founders = search.new(number, self._rungs[0])
        search.check_room(count, founders[0])
        state["families"] = families = np.arange(count) * number // count
        if search.starts and self._request.schedule is not None:
            replicas = [search.starts[0]] * count
        elif self._stage.batched:  # one sweep at beta = 0 draws them faster than the ansatz can
            replicas = search.advance(founders[:1] * count, (0.0,), counted=False)
        else:
            replicas = search.new(count, self._rungs[0])
        pairs = zip(replicas, families, strict=True)
        state["replicas"] = [replace(r, families=founders[f].families) for r, f in pairs]
        steps = self._shares[0]
        steps = state["slowdown"] * self._stage.default_steps if steps is None else steps
        budget = min(steps // 3, LONGEST_COOLING)
        state["freeze"] = 0 if self._request.schedule else self._rung_steps(self._rungs[0], budget)
        state |= {"steps": steps - state["freeze"], "taken": 0, "harvests": 0, "best": None}
        state["left"], state["allowance"] = state["steps"], search.time_left

    def _cool_adaptively(self) -> bool:
        """Cool through as many temperatures as the effective size calls for."""
        state, temperature = self._state, self._stage.melting_temperature
        end, beta = _HARVESTS[state["harvests"]] / temperature, _HOT / temperature
        if state["beta"] is not None:
            beta = min(max(self._next_beta(), _LEAST_FACTOR * state["beta"]), end)
        self._advance((beta,) * _SWEEPS * state["slowdown"])
        if beta >= end:
            self._harvest(_FREEZE, counted=False)
            state["harvests"] += 1
        return state["harvests"] < len(_HARVESTS)

    def _cool_on_pace(self) -> bool:
        """Cool in a fixed number of steps: by the user's schedule, or else at least on pace."""
        state, schedule, temperature = (
            self._state,
            self._request.schedule,
            self._stage.melting_temperature,
        )
        taken, left, limited = state["taken"], state["left"], state["allowance"] < math.inf
        length = min(left, max((taken + left) // _ROUNDS, 1), _LONGEST_ROUND)
        length = min(length, taken + 1) if limited else length
        if length and schedule is not None:
            now = self._progress(taken, taken + left)
            betas = [schedule.beta(now._replace(step=taken + i)) for i in range(length)]
            self._advance(tuple(betas), schedule.sampling(now))
        elif length and state["beta"] is None:
            self._advance((_HOT / temperature,) * length)
        elif length:
            end = _HARVESTS[-1] / temperature
            on_pace = state["beta"] * (end / state["beta"]) ** (length / left)
            self._advance((min(max(self._next_beta(), on_pace), end),) * length)
        state["taken"], state["left"] = taken + length, state["steps"] - taken - length
        if limited and length:
            spent = max(state["allowance"] - self._search.time_left, 1e-9)
            spare = _TIME_SHARE / len(self._rungs) * state["allowance"] - spent
            state["left"] = min(state["left"], max(0, int(spare * state["taken"] / spent)))
        if not state["left"]:
            self._harvest(state["freeze"], counted=True)
            state["found"] += filter(None, [state["best"]])
        return bool(state["left"])

    def _progress(self, step: int, steps: int) -> Progress:
        state, temperature = self._state, self._stage.melting_temperature
        if state["beta"] is None:
            return Progress(step, steps, temperature)
        values = self._values()
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        acceptance = float(np.mean([replica.acceptance for replica in state["replicas"]]))
        statistics = acceptance, float(finite.mean()), float(finite.var()), state["beta"]
        return Progress(step, steps, temperature, *statistics, values.min(), state["best"].value)

    def _values(self) -> np.ndarray:
        return np.array([replica.value for replica in self._state["replicas"]])

    def _next_beta(self) -> float:
        beta, families = self._state["beta"], self._state["families"]
        return beta + largest_rise(
            self._values(), families, (_MAX_FACTOR - 1) * beta, _EFFECTIVE_SHARE
        )

    def _advance(self, betas: tuple[float, ...], sampling: bool = False) -> None:
        """Resample for the last temperature, and take the steps."""
        search, state, replicas = self._search, self._state, self._state["replicas"]
        if state["beta"] is not None and 0.0 < (rise := betas[-1] - state["beta"]) < math.inf:
            replicas = [
                replicas[i] for i in parents(self._values(), state["families"], rise, search.rng)
            ]
        state["replicas"], state["beta"] = (
            search.advance(replicas, betas, sampling=sampling),
            betas[-1],
        )
        bests = [*(replica.best for replica in state["replicas"]), *filter(None, [state["best"]])]
        state["best"] = min(bests, key=lambda replica: replica.value)

    def _harvest(self, steps: int, counted: bool) -> None:
        """Freeze a copy of each replica."""
        state, temperature = self._state, self._stage.melting_temperature
        betas = Cooling((state["beta"] or _HOT / temperature) * temperature).betas(
            steps, temperature
        )
        state["found"] += self._cooled(state["replicas"], betas, counted)

    def _cooled(self, replicas: list[Replica], betas: tuple, counted: bool) -> list[Replica]:
        moved = self._search.advance(replicas, betas, counted=counted)
        return self._search.polish([replica.best for replica in moved], _GLANCE)

    def _climb(self, bond_dim: int) -> None:
        """Grow the best distinct states, reheat them, and select again.

        The leader goes first, since its gain shows which rivals are worth the cost.
        """
        search, state = self._search, self._state
        temperature = search.stage(bond_dim).melting_temperature
        steps = self._rung_steps(bond_dim, self._shares[state["rung"]])
        betas = _REHEAT.betas(steps, temperature)
        leader, *rivals = state["found"][: min(self._survivors(bond_dim), state["count"])]
        found = self._cooled([search.grow(leader.annealed, bond_dim)], betas, counted=True)
        gain = abs(leader.value - found[0].value)
        rivals = [rival for rival in rivals if rival.value <= leader.value + _WINDOW * gain]
        if bond_dim == self._last_cheap_rung and not is_finished(search):
            # One chain melts here, in case no product state is near the best.
            melt = MELT.betas(4 * steps if self._request.steps is None else steps, temperature)
            found += self._cooled(search.new(1, bond_dim), melt, counted=False)
            # Bonds too narrow for all that would entangle are shared out by chance.
            if self._request.polish and gain > resolution(search):
                rivals += [leader] * math.ceil(min(gain / resolution(search), _MOST_RETRIES))
        if not is_finished(search):
            grown = [search.grow(rival.annealed, bond_dim) for rival in rivals]
            found += self._cooled(grown, betas, counted=False)
        state["found"] = search.distinct(found)

    def _survivors(self, bond_dim: int) -> int:
        slowdown, cheap = self._state["slowdown"], self._request.first_bond_dim
        if bond_dim <= cheap:
            return slowdown * _SURVIVORS // bond_dim
        return slowdown * _COSTLY_SURVIVORS if bond_dim <= 2 * cheap else 1

    def _rung_steps(self, bond_dim: int, budget: int | None) -> int:
        usual = max(self._search.stage(bond_dim).default_steps // 4, 1)
        if budget is None:
            return usual * (1 if self._request.polish else 4)
        return min(budget, 4 * usual) if self._search.time_left < math.inf else budget

    def _refined_start(self) -> list[Replica]:
        search, bond_dim = self._search, self._request.bond_dim
        if not search.starts or self._state["slowdown"] > 1:
            return []
        steps = 0 if self._request.schedule else self._rung_steps(bond_dim, None)
        betas = REFINE.betas(steps, search.stage().melting_temperature)
        return self._cooled([search.starts[0]], betas, counted=False)
