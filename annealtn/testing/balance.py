"""The statistical test of a proposal, which needs no mixing.

Moves start from independent, exact draws. Under detailed balance a move and its reverse are then
equally likely, so a quantity d that changes sign between them is symmetric about zero, and

    P(|sum d| > z sqrt(sum d^2)) <= 2 exp(-z^2 / 2)

whatever its distribution. A walker need only keep the distribution. Its d are differences between
the two ends, which have mean zero, and for them the bound holds in the limit of many draws.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.proposal import ProposalTraits
from annealtn.core.protocols import Walker
from annealtn.core.target import Target
from annealtn.engine.metropolis import acceptance_probability, proposed, start_walker
from annealtn.engine.tuning import StepTuner
from annealtn.testing.drifts import Drifts, block_drifts, state_drifts, sums
from annealtn.testing.failure import CheckFailed
from annealtn.testing.measures import boltzmann_draws, reachable_beta, reference_draws

_GUILTY = 6.5  # standard errors: a chance of 1e-9 for each of some thousand quantities
_SUSPECT = 3.5  # a drift this large earns another batch of draws, in which a fluke fades
_MAX_BATCHES = 12
_PLAIN_DRAWS, _STEERED_DRAWS, _WALKER_DRAWS = 1500, 300, 500  # a batch; each about half a second
_WALK = 4  # steps from each draw, over which a walker's bias adds up
_TUNING_STEPS = 60
_STEERING = 3.0  # times the reachable beta, for ratios near e, where an error shows best


class Balance:
    """Tests one proposal on one target, against the measure that it declares."""

    def __init__(
        self, proposal: ProposalTraits, target: Target, like: Config, rng: Generator, subject: str
    ) -> None:
        self._proposal, self._target, self._like, self._rng = proposal, target, like, rng
        self._subject, self._measure = subject, proposal.measure or "haar"
        self._beta = reachable_beta(self._measure, target, like, rng)

    def check_ratio(self, effort: float) -> None:
        """Test the Hastings ratio of `propose` or `steer`.

        A ratio that is right balances any distribution. So moves are accepted as at beta = 0,
        where exact draws are cheap, whatever beta steered them.
        """
        steered = self._proposal.steer is not None
        beta = _STEERING * self._beta if steered else 0.0
        count = math.ceil(effort * (_STEERED_DRAWS if steered else _PLAIN_DRAWS))
        tuner = StepTuner(self._proposal)
        initial = tuner.step_size
        for start in reference_draws(self._measure, self._like, _TUNING_STEPS, self._rng):
            log_ratio = self._candidate(start, beta, tuner.step_size)[1]
            tuner.update(acceptance_probability(0.0, 0.0, 0.0, log_ratio), 1)
        for step_size in sorted({initial, math.sqrt(initial * tuner.step_size), tuner.step_size}):
            if drift := _significant(partial(self._moves, beta, step_size, count)):
                raise CheckFailed(
                    f"{self._subject} has a wrong Hastings ratio: {self._where(step_size)}, "
                    f"accepted moves drift in {drift}. Return log q(candidate -> config) - "
                    "log q(config -> candidate), with both densities relative to that measure "
                    "and any Jacobian included. It is 0.0 only for a symmetric move."
                )

    def check_walker(self, effort: float) -> None:
        """Test that the walker of `start` keeps the Boltzmann distribution, hot and cooler."""
        count = math.ceil(effort * _WALKER_DRAWS)
        for beta in (0.0, self._beta):
            tuner, walker = StepTuner(self._proposal), self._start(self._like)
            for _ in range(_TUNING_STEPS):
                tuner.update(walker.advance(beta, tuner.step_size, self._rng, False), walker.moves)
            if drift := _significant(partial(self._walks, beta, tuner.step_size, count)):
                raise CheckFailed(
                    f"{self._subject}'s walker does not keep the Boltzmann distribution at beta = "
                    f"{beta:.3g}: {self._where(tuner.step_size)}, it drifts in {drift}. When "
                    "sampling, accept with probability min(1, exp(log_ratio - beta * rise)), with "
                    "the whole Hastings ratio, and declare the measure that the moves keep."
                )

    def _where(self, step_size: float) -> str:
        kind = "complex" if self._like.data.dtype.kind == "c" else "real"
        return f"with {kind} blocks, step size {step_size:.3g} and the measure {self._measure!r}"

    def _candidate(self, start: Config, beta: float, step_size: float) -> tuple[Config, float]:
        answer = proposed(self._proposal, start, self._rng, step_size, self._target, beta)
        return answer[0], float(answer[1])

    def _start(self, config: Config) -> Walker:
        return start_walker(self._proposal, self._target, config)

    def _moves(self, beta: float, step_size: float, count: int) -> Drifts:
        starts, ends, log_ratios = [], [], []
        for start in reference_draws(self._measure, self._like, count, self._rng):
            end, log_ratio = self._candidate(start, beta, step_size)
            if self._rng.random() < acceptance_probability(0.0, 0.0, 0.0, log_ratio):
                starts.append(start)
                ends.append(end)
                log_ratios.append(log_ratio)
        if not starts:
            return {}
        drifts = state_drifts(self._target, starts, ends)
        drifts["the log ratio itself"] = np.tanh(np.array(log_ratios) / 2)
        return drifts | block_drifts(starts, ends) if self._measure == "haar" else drifts

    def _walks(self, beta: float, step_size: float, count: int) -> Drifts:
        starts = boltzmann_draws(self._measure, self._target, self._like, beta, count, self._rng)
        ends = []
        for walker in map(self._start, starts):
            for _ in range(_WALK):
                walker.advance(beta, step_size, self._rng, True)
            ends.append(walker.config())
        return state_drifts(self._target, starts, ends) if starts else {}


def _significant(batch: Callable[[], Drifts]) -> str | None:
    """Return words for a drift that chance cannot explain, or None."""
    totals: dict[str, np.ndarray] = {}
    for _ in range(_MAX_BATCHES):
        for name, drift in batch().items():
            totals[name] = totals.get(name, 0.0) + sums(drift)
        scores = [
            ((abs(total) / np.sqrt(np.where(squares > 0, squares, 1.0))).max(), name)
            for name, (total, squares) in totals.items()
        ]
        score, name = max(scores, default=(0.0, ""))
        if score > _GUILTY:
            return f"{name}, by {score:.0f} standard errors"
        if score < _SUSPECT:
            break
    return None
