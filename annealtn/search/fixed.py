"""Searches whose effort or temperatures the user has fixed: a lone chain, or one population."""

import math
from dataclasses import replace

import numpy as np

from annealtn.core.protocols import Progress, Tree
from annealtn.engine.replica import Replica
from annealtn.engine.search import Search
from annealtn.search import ascent
from annealtn.search.bonds import has_charges, rungs_from, shares_of
from annealtn.search.climber import warmed
from annealtn.search.cooling import MELT, REFINE
from annealtn.search.population import parents
from annealtn.search.settings import SETTINGS


def is_ours_to_plan(search: Search) -> bool:
    """Whether the temperatures are left to us, and the move is good enough to climb with."""
    return search.request.schedule is None and search.stage().descends


class LoneChain:
    """Anneals at a small bond dimension and climbs; or follows the user's schedule at the full."""

    def start(self, search: Search) -> Tree:
        return {}

    def step(self, search: Search, state: Tree) -> bool:
        if state:
            return ascent.step(search, state)
        request, ours = search.request, is_ours_to_plan(search)
        rungs = rungs_from(search, request.first_bond_dim if ours else request.bond_dim)
        first, later = (
            (None, None) if request.steps is None else shares_of(request.steps, len(rungs))
        )
        if first is None and search.time_left == math.inf:
            first = search.stage(rungs[0]).default_steps
            first *= SETTINGS.unpolished_slowdown if ours and not request.polish else 1
        starts = search.starts[:1]
        if ours and has_charges(search) and request.steps is None and request.polish:
            return self._start_briefly(search, state, rungs)
        chains = [search.grow(s, rungs[0]) for s in starts if len(rungs) == 1] or search.new(
            1, rungs[0]
        )
        schedules = [request.schedule or MELT]
        if len(rungs) > 1 and request.polish and request.dtypes[0].kind == "c":
            # If a real chain does as well, the costly rungs can be real.
            chains += [search.new(1, rungs[0], dtype)[0] for dtype in request.dtypes[1:]]
            schedules *= len(chains)
        melted = len(chains)
        if request.schedule is None:
            chains += [search.grow(start, start.bond_dim) for start in starts]
            schedules += [REFINE] * len(starts)
        share = SETTINGS.anneal_time[len(rungs) == 1] if request.polish or len(rungs) > 1 else 1.0
        bests = [chain.best for chain in search.anneal(chains, schedules, first, share)]
        if len(bests) > 1 or len(rungs) > 1:
            bests = [search.polish([best], SETTINGS.settling_iterations)[0] for best in bests]
        resolution = SETTINGS.resolution * search.stage(rungs[0]).melting_temperature
        resolution *= len(request.ham.sites)
        slack = [resolution * (best.dtype.kind != "c") for best in bests[:melted]]
        leader = bests[
            int(np.argmin([best.value - s for best, s in zip(bests, slack, strict=False)]))
        ]
        state |= ascent.begin([leader], resolution, SETTINGS.heated_bonds * rungs[0], later)
        state["dropped"] = bests[melted:]
        return len(rungs) > 1

    def _start_briefly(self, search: Search, state: Tree, rungs: list[int]) -> bool:
        """At fixed charges the basin is chosen on the way up, so the first rung gets little."""
        state |= ascent.begin([warmed(search, search.new(1, rungs[0])[0], None)], 0.0, 0, None)
        state["dropped"] = list(search.starts[:1])
        return len(rungs) > 1

    def finish(self, search: Search, state: Tree) -> None:
        search.report(ascent.minima(search, state))


class ScheduledPopulation:
    """Population annealing at the full bond dimension, in this process, where the schedule is."""

    def start(self, search: Search) -> Tree:
        request = search.request
        count = request.replicas or 1
        number = min(max(count // SETTINGS.least_family, 2), SETTINGS.least_family, count)
        families, replicas = np.arange(count) * number // count, search.new(count)
        labels = [replicas[family].families for family in families]
        if search.starts and request.schedule is not None:
            replicas = [search.starts[0]] * count
        steps = search.stage().default_steps if request.steps is None else request.steps
        return {
            "replicas": [replace(r, families=own) for r, own in zip(replicas, labels, strict=True)],
            "families": families,
            "best": [],
            "beta": None,
            "taken": 0,
            "steps": steps,
            "left": steps,
            "time": search.time_left,
        }

    def step(self, search: Search, state: Tree) -> bool:
        taken, left, replicas = state["taken"], state["left"], state["replicas"]
        length = min(left, max((taken + left) // SETTINGS.selections, 1))
        if state["time"] < math.inf:  # until the pace is known
            length = min(length, taken + 1)
        if not length:
            return False
        schedule, now = search.request.schedule, self._progress(search, state)
        betas = [(schedule or MELT).beta(now._replace(step=taken + i)) for i in range(length)]
        if state["beta"] is not None and 0.0 < (rise := betas[-1] - state["beta"]) < math.inf:
            values = np.array([replica.value for replica in replicas])
            replicas = [replicas[i] for i in parents(values, state["families"], rise, search.rng)]
        sampling = schedule is not None and schedule.sampling(now)
        state["replicas"] = replicas = search.advance(replicas, betas, sampling=sampling)
        bests = [*state["best"], *(replica.best for replica in replicas)]
        state |= {
            "best": [min(bests, key=lambda r: r.value)],
            "beta": betas[-1],
            "taken": taken + length,
        }
        state["left"] = state["steps"] - state["taken"]
        if state["time"] < math.inf:  # the schedule is told what fits, so that it still ends cold
            spent = max(state["time"] - search.time_left, 1e-9)
            spare = SETTINGS.anneal_time[1] * state["time"] - spent
            state["left"] = min(state["left"], max(0, int(spare * state["taken"] / spent)))
        return state["left"] > 0

    def finish(self, search: Search, state: Tree) -> None:
        replicas: list[Replica] = [*state["best"], *state["replicas"], *search.starts]
        minima = search.distinct(search.polish(replicas, SETTINGS.rung_iterations[1]))
        leaders = [search.polish([each])[0] for each in minima[: SETTINGS.contenders]]
        search.report([*leaders, *minima[SETTINGS.contenders :]])

    def _progress(self, search: Search, state: Tree) -> Progress:
        counters = (
            state["taken"],
            state["taken"] + state["left"],
            search.stage().melting_temperature,
        )
        if state["beta"] is None:
            return Progress(*counters)
        values = np.array([replica.value for replica in state["replicas"]])
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        acceptance = float(np.mean([replica.acceptance for replica in state["replicas"]]))
        statistics = acceptance, float(finite.mean()), float(finite.var()), state["beta"]
        return Progress(*counters, *statistics, float(values.min()), state["best"][0].value)
