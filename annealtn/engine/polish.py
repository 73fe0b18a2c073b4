"""The greedy stage that follows the annealing."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.target import Target
from annealtn.engine.chain import ANNEALING_TOLERANCE
from annealtn.engine.metropolis import start_walker
from annealtn.engine.tuning import StepTuner

FINAL_TOLERANCE = 1e-7  # the error a site that an approximate objective may have in the end
_MAX_STEPS = 5000
_PATIENCE = 200  # steps over which the gain is judged
_TOLERANCE = 1e-9  # that gain, in units of the objective's scale a site


class Outcome(NamedTuple):
    """A candidate for the result, and the config that it was polished from."""

    value: float
    config: Config
    annealed: Config
    target: Target


def polished(
    start: Outcome,
    proposal: Any,
    rng: Generator,
    limit: int | None,
    interrupted: Callable[[Outcome], bool] = lambda _: False,
) -> Outcome:
    """Descend until converged, for `limit` iterations, or until `interrupted(best)`."""
    best, target = start, start.target.tightened(start.config, ANNEALING_TOLERANCE)
    while True:
        if target is not best.target:
            best = best._replace(value=target.value(best.config), target=target)
        for value, config in islice(_descend(proposal, target, best.config, rng), limit):
            if value <= best.value:
                best = best._replace(value=value, config=config)
            if interrupted(best):
                return best
        # An approximate objective may have fallen behind the state, and held it back.
        target = target if limit else target.tightened(best.config, FINAL_TOLERANCE)
        if target is best.target:
            return best


def _descend(
    proposal: Any, target: Target, config: Config, rng: Generator
) -> Iterator[tuple[float, Config]]:
    """Yield (value, config) downhill: by the proposal's own method, or else at zero temperature."""
    if hasattr(proposal, "descend"):
        yield from proposal.descend(target, config, rng)
        return
    walker, tuner = start_walker(proposal, target, config), StepTuner(proposal)
    tolerance = _TOLERANCE * target.scale(config) * len(target.space.sites)
    milestone = walker.value
    for step in range(1, _MAX_STEPS + 1):
        tuner.update(walker.advance(math.inf, tuner.step_size, rng, False), walker.moves)
        yield walker.value, walker.config()
        if step % _PATIENCE == 0:
            if not walker.value < milestone - tolerance:
                return
            milestone = walker.value
