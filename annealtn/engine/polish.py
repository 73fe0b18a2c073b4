"""The greedy stage that follows the annealing."""

import math
from collections.abc import Iterator
from typing import Any

from numpy.random import Generator

from annealtn.config import Config
from annealtn.engine.metropolis import start_walker
from annealtn.engine.tuning import StepTuner
from annealtn.target import Target

_MAX_STEPS = 5000
_PATIENCE = 200  # steps over which the gain is judged
_TOLERANCE = 1e-9  # that gain, in units of the objective's scale a site


def descend(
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
