"""One Metropolis-Hastings step: accept with probability min(1, exp(log_ratio - beta * rise))."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from annealtn.core.answers import describe
from annealtn.core.config import Config, restored_config
from annealtn.core.proposal import Candidate, ProposalTraits
from annealtn.core.protocols import Walker
from annealtn.core.target import Target
from annealtn.core.traits import Traits
from annealtn.engine.packing import recalled_config
from annealtn.errors import AnnealTypeError, AnnealValueError


def start_walker(proposal: ProposalTraits, target: Target, config: Config) -> Walker:
    """Return the proposal's own sweep if it has one for this target, else plain Metropolis."""
    walker = proposal.walker(target, config)
    return Metropolis(proposal, target, config) if walker is None else walker


def walker_checkpoint(walker: Walker) -> list:
    """Return a walker's position, and whatever it needs beyond that to go on bit for bit."""
    return [walker.config(), Traits.of(walker).saved()]


def restored_walker(
    proposal: ProposalTraits, target: Target, template: Config, state: list
) -> Walker:
    """Undo `walker_checkpoint`."""
    walker = start_walker(proposal, target, recalled_config(state[0], template))
    Traits.of(walker).take_up(state[1])
    return walker


class Metropolis:
    """The walker of any proposal that returns a candidate and its log Hastings ratio."""

    moves = 1

    def __init__(self, proposal: ProposalTraits, target: Target, config: Config) -> None:
        if not proposal.draws_candidates:
            raise AnnealTypeError(
                f"The proposal {describe(proposal.component)}'s start() returned None, but it has "
                "no propose() to fall back on. Add one, or give the reason in refusal()."
            )
        self._proposal, self._target, self._config = proposal, target, config
        self.value = target.value(config)

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        answer = proposed(self._proposal, self._config, rng, step_size, self._target, beta)
        candidate, log_ratio = self._checked(answer)
        value = self._target.value(candidate)
        probability = acceptance_probability(beta, self.value, value, log_ratio)
        if rng.random() < probability:
            self._config, self.value = candidate, value
        return probability

    def config(self) -> Config:
        return self._config

    def _checked(self, answer: Any) -> tuple[Config, float]:
        try:
            candidate, log_ratio = answer[0], float(answer[1])
        except (TypeError, IndexError, ValueError):
            candidate = None
        if not isinstance(candidate, Config):
            raise AnnealTypeError(
                f"The proposal {describe(self._proposal.component)} must return (config, "
                "log_ratio), with log_ratio 0.0 for a symmetric move."
            )
        if math.isnan(log_ratio):
            raise AnnealValueError(
                f"The proposal {describe(self._proposal.component)} returned NaN as its log "
                "ratio. Return -inf for a move that cannot be reversed."
            )
        return candidate, log_ratio


def proposed(
    proposal: ProposalTraits,
    config: Config,
    rng: Generator,
    step_size: float,
    target: Target,
    beta: float,
) -> Candidate:
    """Return the proposal's candidate. Charges leave blocks of one row, which it may fail to mix.

    Such a block is a phase that its neighbour can take over. So the move is then shown the other
    blocks alone, and loses no state by that.
    """
    try:
        return proposal.candidate(config, rng, step_size, target, beta)
    except (ValueError, IndexError):
        free = config.shapes[:, 0] > 1
        if config.labels is None or proposal.steer is not None or free.all():
            raise
    if not free.any():
        return config, 0.0
    data, places = config.data.copy(), np.repeat(free, np.diff(config.offsets))
    shown = restored_config(config.space, config.shapes[free], data[places], config.labels[free])
    moved, log_ratio = proposal.candidate(shown, rng, step_size, target, beta)
    data[places] = moved.data
    return config.with_data(data), log_ratio


def acceptance_probability(beta: float, old: float, new: float, log_ratio: float) -> float:
    """Return the Metropolis-Hastings probability. A value of +inf marks a forbidden state."""
    if old == math.inf:
        return 1.0  # wander until an allowed state turns up
    if new == math.inf or log_ratio == -math.inf:
        return 0.0
    if beta == math.inf and new != old:
        return float(new < old)
    exponent = log_ratio if new == old else log_ratio - beta * (new - old)
    return 1.0 if exponent >= 0.0 else math.exp(exponent)
