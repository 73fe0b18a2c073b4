"""Reads a checkpoint of format 1, which lists the outcome of each piece of work in order.

An entry is one of four things:

- a number: the seconds that were left;
- a dict: lone chains at the end of an anneal, with the whole history so far;
- [value, data, accuracy]: the end of a polish;
- [rows, {replica: best data}, numbers]: replicas after a move. `numbers` has the columns value,
  best value, acceptance and step size. The rows of all rounds but a population's last are None.
"""

import math
import sys
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.core.config import Config
from annealtn.core.protocols import Tree
from annealtn.engine.journal import new_frame
from annealtn.engine.packing import packed
from annealtn.engine.problem import Problem
from annealtn.engine.replica import INHERITED, LISTED_MINIMA, Replica
from annealtn.results.history import Recorder
from annealtn.results.states import state_to_tree
from annealtn.solvers.checkpoints.format1_history import PopulationHistory
from annealtn.solvers.checkpoints.record import Checkpoint, Saved

STRATEGY = {"name": "the search of format 1", "version": 0}
_WIDEST_SCOUT = 16


class _Point(NamedTuple):
    value: float
    data: ndarray
    history: Tree


def header(content: Tree) -> Checkpoint | None:
    """Return what can be read without the problem, or None if no work was done."""
    journal, ending = content["journal"], content["ending"]
    if not (journal["entries"] or journal["snapshot"] or content["origin"]):
        return None
    checkpoint = Checkpoint(content["settings"], content["versions"], STRATEGY)
    if ending is not None:
        checkpoint.finished, checkpoint.history = True, ending["driver"]["history"]
    return checkpoint


def complete(checkpoint: Checkpoint, content: Tree, problem: Problem) -> None:
    """Fill in the states and the history of a checkpoint of this problem."""
    journal, origin, settings = content["journal"], content["origin"], content["settings"]
    entries = [*journal["entries"], *filter(None, [journal["snapshot"]])]
    checkpoint.components = journal["components"]
    if settings["solver"] == "Annealer":
        checkpoint.strategy, checkpoint.history = None, entries[-1]["history"]
        checkpoint.journal = packed(new_frame([entries[-1], None]))
        return
    lone = [entry for entry in entries if isinstance(entry, dict)]
    layouts = _Layouts(problem)
    if problem.schedule is not None and len(lone) == 1 and len(lone[0]["chains"]) == 1:
        (chain,) = lone[0]["chains"]
        config, value = layouts.config(chain["best"][1], settings["bond_dim"]), chain["best"][0]
        checkpoint.chain = packed(Replica(config, value, frozenset({INHERITED}), _chain=chain))
    if checkpoint.finished:
        checkpoint.found = [Saved(content["ending"]["state"], settings["bond_dim"], math.inf, None)]
        return

    single = settings["solver"] == "anneal"
    population = PopulationHistory(problem, settings, origin and origin["driver"]["history"])
    points = list(_points(entries, population, layouts))
    if single:
        checkpoint.history = population.recorder.checkpoint()
        # Values at different penalties or accuracies do not compare, so the newest are kept too.
        points = sorted(points[:-2], key=lambda point: point.value)[:LISTED_MINIMA] + points[-2:]
        times = [
            e["time"] if isinstance(e, dict) else e for e in entries if not isinstance(e, list)
        ]
        checkpoint.time_left = times[-1] if times else settings["max_time"] or math.inf
        steps = settings["steps"] if origin is None else origin["steps"]
        checkpoint.planned = steps and steps + (origin["driver"]["step"] if origin else 0)
    for value, data, history in points:
        config = layouts.config(data)
        state, bond_dim = _fitted(problem, config), min(config.space.bond_dim, problem.bond_dim)
        checkpoint.found.append(Saved(state, bond_dim, value, None if single else history))
    if origin is not None:
        checkpoint.found.append(Saved(origin["state"], problem.bond_dim, math.inf, None))


def _points(entries: list, population: PopulationHistory, layouts: "_Layouts") -> Iterator[_Point]:
    """Yield the lowest states of each entry, and bring the history up to it."""
    for entry in entries:
        if isinstance(entry, dict):
            population.recorder = Recorder.restored(entry["history"])
            for value, data in (chain["best"] for chain in entry["chains"]):
                yield _Point(value, data, entry["history"])
        elif isinstance(entry, list) and isinstance(entry[0], float):
            yield _Point(entry[0], entry[1], population.recorder.checkpoint())
        elif isinstance(entry, list):
            _, best, numbers = entry
            example = layouts.config(next(iter(best.values()))) if best else None
            population.add(numbers, is_round=len(best) < len(numbers), example=example)
            if best:
                lowest = min(best, key=lambda replica: numbers[replica, 1])
                yield _Point(numbers[lowest, 1], best[lowest], population.recorder.checkpoint())


class _Layouts:
    """Format 1 stored a config's numbers alone, so its bond dimension follows from their count."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._template = problem, cache(self._random)
        scouted = _WIDEST_SCOUT if problem.ansatz.shrink is not None else 1
        self._bonds = range(1, min(max(problem.bond_dim, scouted), sys.maxsize - 1) + 1)

    def config(self, data: ndarray, bond_dim: int | None = None) -> Config:
        """Return the config, at the smallest bond dimension that has so many numbers."""
        if bond_dim is None:
            place = bisect_left(
                self._bonds, data.size, key=lambda bond: self._template(bond, data.dtype).data.size
            )
            bond_dim = self._bonds[place]
        return self._template(bond_dim, data.dtype).with_data(data.copy())

    def _random(self, bond_dim: int, dtype: np.dtype) -> Config:
        space = self._problem.space(bond_dim, dtype)
        return self._problem.ansatz.component.random(space, np.random.default_rng(0))


def _fitted(problem: Problem, config: Config) -> Tree:
    """Return a config's state, narrowed if it is a scout's."""
    if config.space.bond_dim > problem.bond_dim:
        assert problem.ansatz.shrink is not None
        config = problem.ansatz.shrink(config, problem.space(dtype=config.space.dtype))
    return state_to_tree(problem.ansatz.component.to_state(config))
