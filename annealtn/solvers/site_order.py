"""`order="anneal"`: chooses the order of the sites before the run.

A trial is a lone chain at a narrow bond, in one order. The mutual information in the lowest trials
weighs the pairs of sites, new orders are annealed on those weights, and the lowest energy wins.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.sequential import usable_bond
from annealtn.contract.vectors import tensors_of
from annealtn.core.components import read
from annealtn.engine.clock import Clock
from annealtn.engine.effort import Effort
from annealtn.engine.search import StrategyTraits
from annealtn.engine.workers import Workers
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import is_diagonal, kinds_of, string_sum
from annealtn.operators.ordering import narrow_order
from annealtn.operators.strings import StringSum
from annealtn.ordering.information import mutual_information
from annealtn.ordering.weights import annealed, couplings
from annealtn.results import archive
from annealtn.results.lazy import built
from annealtn.results.result import Result
from annealtn.solvers.checkpoints.lock import locked
from annealtn.solvers.checkpoints.logdir import CHECKPOINT
from annealtn.solvers.life_cycle import LifeCycle, RunOptions, checked_seed
from annealtn.solvers.minimise import minimise
from annealtn.solvers.settings import hamiltonian_digest
from annealtn.solvers.setup import Setup
from annealtn.solvers.time_limit import checked_time
from annealtn.validation import check_int

ORDER = "order.npz"
_MOST_SITES = 2000  # the weights are a dense matrix

# How each trial of a round is annealed: the power of the weight that crosses a bond, and the heat.
_ROUND = (2.0, 1.2), (4.0, 1.2), (4.0, 0.3), (3.0, 2.4)
_ROUNDS, _IDLE_ROUNDS = 8, 2  # at most; and in a row without a gain
_ENTRIES = 4e6  # of the MPO, summed over all the trials
_NARROW, _NARROWING = 16, 4  # a trial's bond is the first, or the run's over the second
_TOL = 1e-4  # of a trial; a smaller gain from an order is noise too
_PRECISE_TRIALS = 100  # where fewer could be afforded, they are less precise too
_MARGIN = 3 * _TOL  # by which an order must beat that of "auto"
_TIME = 0.4  # the share of max_time


def anneals_order(ham: Hamiltonian, order: object, p0: object = None) -> bool:
    """Whether that is asked for, or is the default. A start brings its own order."""
    is_asked = isinstance(order, str) and order == "anneal"
    if is_asked and not (p0 is None or isinstance(p0, Result)):
        raise AnnealValueError(
            "A state's sites cannot be put in another order. Drop p0 or order='anneal', or pass a "
            "Result, whose order is then kept."
        )
    return p0 is None and (is_asked or (order is None and ham._is_molecule))


def annealed_order(
    ham: Hamiltonian, bond_dim: int, sector: object, effort: Effort, options: RunOptions
) -> tuple[list[Hashable], RunOptions]:
    """Return the sites in order, and the run's options with the seed that repeats the search."""
    bond_dim, is_named = check_int("bond_dim", bond_dim, 1), not isinstance(sector, str)
    if string_sum(ham) is None or len(ham.sites) > _MOST_SITES:
        raise AnnealValueError(
            f"order='anneal' needs a Hamiltonian with terms, on up to {_MOST_SITES:,} sites. "
            "Pass the terms in place of a bare MPO, or leave order unset."
        )
    is_exact = usable_bond(ham.dims, bond_dim + 1) <= bond_dim and len(set(ham.dims)) == 1
    if is_exact or len(ham.sites) < 3 or bond_dim == 1 or is_diagonal(ham):
        return list(ham.sites), options
    return _Search(ham, bond_dim, sector if is_named else None, effort.replicas == 1).run(options)


class Trial(NamedTuple):
    """An `order` of the Hamiltonian's positions, and what a state in it showed."""

    order: ndarray
    energy: float  # without the constant
    information: ndarray  # empty at a wider bond


@dataclass(frozen=True)
class _Search:
    """A `quick` search has two rounds, and anneals one order in each."""

    ham: Hamiltonian
    bond_dim: int
    sector: object
    quick: bool

    def run(self, options: RunOptions) -> tuple[list[Hashable], RunOptions]:
        spent = -options.elapsed.remaining() if options.elapsed else 0.0
        clock = Clock(_TIME * checked_time(options.max_time) - spent)
        workers = Workers(options.executor)
        with self._stored(options) as (state, save):
            rounds = [[Trial(*each) for each in trials] for trials in state["rounds"]]
            while state["order"] is None:
                rng = np.random.default_rng([state["seed"], len(rounds)])
                if orders := self._next_orders(rounds, rng) if clock.remaining() > 0 else []:
                    rounds.append(self._tried(orders, self._narrow, rng, workers, clock))
                    state["rounds"] = [list(map(list, trials)) for trials in rounds]
                else:
                    state["order"], state["rounds"] = self._chosen(rounds, rng, workers, clock), []
                save()
        return [self.ham.sites[k] for k in state["order"]], replace(options, seed=state["seed"])

    @property
    def _narrow(self) -> int:
        return min(self.bond_dim, max(_NARROW, self.bond_dim // _NARROWING))

    @property
    def _terms(self) -> StringSum:
        terms = string_sum(self.ham)
        assert terms is not None
        return terms

    @property
    def _affordable(self) -> float:
        """The number of trials."""
        return _ENTRIES / (max(len(self._terms.table.values), 1) * max(self.ham.dims))

    def _usual(self) -> ndarray:
        """Return the order of "auto", which has nothing to go by in a molecule."""
        places = {site: k for k, site in enumerate(self.ham.sites)}
        sites = self.ham.sites if self.ham._is_molecule else narrow_order(self.ham)
        return np.array([places[site] for site in sites])

    def _next_orders(self, rounds: list[list[Trial]], rng: np.random.Generator) -> list[ndarray]:
        affordable = self._affordable
        kinds = _ROUND[:1] if self.quick or affordable < 2 * len(_ROUND) else _ROUND
        if not rounds:
            usual, weights = self._usual(), couplings(self._terms)
            return [usual, *(annealed(weights, usual, *kind, rng) for kind in kinds[:3])]
        lowest = np.minimum.accumulate([min(each.energy for each in trials) for trials in rounds])
        gain = lowest[-1 - _IDLE_ROUNDS] - lowest[-1] if len(rounds) > _IDLE_ROUNDS else math.inf
        most = 2 if self.quick else min(max(affordable / len(kinds), 2), _ROUNDS)
        if len(rounds) >= most or gain <= _TOL * abs(lowest[-1]):
            return []
        # A state hides the correlations that its order cuts, so the runners-up count too.
        trials = sorted((each for trials in rounds for each in trials), key=lambda t: t.energy)
        weights = reduce(np.add, (t.information / 2**rank for rank, t in enumerate(trials)))
        return [annealed(weights, trials[0].order, *kind, rng) for kind in kinds]

    def _chosen(
        self, rounds: list[list[Trial]], rng: np.random.Generator, workers: Workers, clock: Clock
    ) -> ndarray:
        """The order of "auto" stays, unless it loses at the run's own bond too."""
        if not rounds:
            return self._usual()
        best = min((each for trials in rounds for each in trials), key=lambda each: each.energy)
        usual, wide, margin = rounds[0][0], self.bond_dim, _MARGIN * abs(best.energy)
        if self.ham._is_molecule:  # whose trials are costly, and whose cores make the energy large
            wide, margin = self._narrow if self.quick else wide, 0.0
        if best.energy < usual.energy - margin and self._narrow < wide and clock.remaining() > 0:
            usual, best = self._tried([usual.order, best.order], wide, rng, workers, clock)
            if self.ham._is_molecule and best.energy < usual.energy:
                # A trial may stall far above its minimum, which must not unseat the usual order.
                again = self._tried([usual.order], wide, rng, workers, clock)
                usual = min([usual, *again], key=lambda each: each.energy)
        return best.order if best.energy < usual.energy - margin else usual.order

    def _tried(
        self,
        orders: Sequence[ndarray],
        bond_dim: int,
        rng: np.random.Generator,
        workers: Workers,
        clock: Clock,
    ) -> list[Trial]:
        seconds = max(clock.remaining(), 1e-3) / math.ceil(len(orders) / (workers.count or 1))
        tasks = [(_trial, (each, bond_dim, int(rng.integers(2**32)), seconds)) for each in orders]
        return workers.map(self, clock.remaining, tasks, one_by_one=True)

    @contextmanager
    def _stored(self, options: RunOptions) -> Iterator[tuple[dict[str, Any], Callable[[], None]]]:
        """Yield the search's state, which a logdir may hold already, and what saves it."""
        state = {"hash": hamiltonian_digest(self.ham), "seed": checked_seed(options.seed)}
        fresh = state | {"rounds": [], "order": None}
        if options.logdir is None:
            yield fresh, lambda: None
            return
        folder = archive.as_path(options.logdir, "logdir")
        with locked(folder):
            if (folder / ORDER).exists() or (folder / CHECKPOINT).exists():
                fresh = _resumed(folder, options, fresh)
            yield fresh, lambda: archive.write(folder / ORDER, "order", fresh)


def _resumed(folder: Path, options: RunOptions, fresh: dict[str, Any]) -> dict[str, Any]:
    if options.resume is not True:
        raise AnnealValueError(
            f"{folder} already holds a checkpoint. Pass resume=True to go on with it, or choose "
            "another logdir."
        )
    stored = archive.read(folder / ORDER, "order", dict) if (folder / ORDER).exists() else {}
    if stored.get("hash") != fresh["hash"] or options.seed not in (None, stored["seed"]):
        raise AnnealValueError(
            f"The checkpoint in {folder} belongs to another Hamiltonian, order or seed. Restore "
            "those settings, or choose another logdir."
        )
    return stored


def _trial(
    search: _Search, _: object, order: ndarray, bond_dim: int, seed: int, seconds: float
) -> Trial:
    ham = search.ham.reordered([search.ham.sites[k] for k in order])
    effort = Effort(None, 1, True, _TOL * max(_PRECISE_TRIALS / search._affordable, 1.0))
    setup = Setup.checked(ham, bond_dim, ansatz="mps", sector=search.sector)
    problem, plan = setup.problem(), read(StrategyTraits, "default")
    options = RunOptions(seed, seconds if seconds < math.inf else None, progbar=False)
    with LifeCycle(setup, problem, plan, options, {}).running() as run:
        best = minimise(setup, problem, plan, effort, run, [], run.clock.remaining)[0]
    if bond_dim > search._narrow:
        return Trial(order, best.value - ham.constant, np.empty(0))
    tensors, places = tensors_of(built(problem.kept_state(best.config))), order.argsort()
    information = mutual_information(tensors, kinds_of(ham))[np.ix_(places, places)]
    return Trial(order, best.value - ham.constant, information)
