"""The gradient-biased prior: Hamiltonian Monte Carlo on the unitary group of each block.

A block V with gradient G gets a Gaussian anti-Hermitian velocity A, and each leap is

    A -= kick skew(G V†);   V <- cayley(A) V;   A -= kick skew(G V†).

Leaps keep the Haar measure and reverse with A, whatever G is. So the Hastings ratio is exactly
the ratio of the velocities' Gaussian densities, even when the gradient is only approximate.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.linalg import gaussian
from annealtn.core.answers import describe
from annealtn.core.config import Config
from annealtn.core.proposal import Descent
from annealtn.core.stiefel import Batches, dagger
from annealtn.core.target import Target
from annealtn.proposals.quasi_newton import QuasiNewton
from annealtn.proposals.sweep.move import ThermalSweep
from annealtn.validation import check_int


@dataclass(frozen=True, repr=False)
class Langevin:
    """A gradient-biased move of every block at once, with the exact Hastings correction.

    Parameters
    ----------
    leaps
        Leapfrog steps in a move. One is the Metropolis-adjusted Langevin algorithm.
    steps
        The length of one anneal, unless the run says otherwise. By default 200, or 40 where the
        gradient is automatic, and so far slower.
    """

    leaps: int = 6
    steps: int | None = field(default=None, kw_only=True)

    target_acceptance = 0.65  # optimal for Hamiltonian Monte Carlo in many dimensions
    max_step_size = 4.0
    real = True

    def __post_init__(self) -> None:
        check_int("leaps", self.leaps, 1)
        if self.steps is not None:
            check_int("steps", self.steps, 1)

    def refusal(self, target: Target) -> str | None:
        reason = target.gradient_refusal
        return reason and f"it needs the gradient of {describe(target.objective)}, but {reason}"

    def default_steps(self, target: Target) -> int:
        return self.steps or (40 if target.traced else 200)

    def steer(
        self, config: Config, rng: Generator, step_size: float, target: Target, beta: float
    ) -> tuple[Config, float]:
        scale, batches = target.scale(config), Batches(config)
        # In these units the best step size hardly depends on beta.
        stiffness = beta * scale
        noise = step_size / math.sqrt(stiffness + config.shapes[:, 0].max())
        kick = 0.5 * (step_size**2 / scale if beta == math.inf else beta * noise**2)

        blocks = batches.split(config.data)
        velocities = [noise * _random_generators(stack, rng) for stack in blocks]
        start_kinetic = _squared_norm(velocities)
        candidate = config
        for leap in range(self.leaps + 1):
            weight = kick if leap in (0, self.leaps) else 2 * kick
            slopes = batches.split(target.gradient(candidate))
            for velocity, slope, stack in zip(velocities, slopes, blocks, strict=True):
                velocity -= weight * _skew(slope @ dagger(stack))
            if leap < self.leaps:
                blocks = [_cayley(*pair) for pair in zip(velocities, blocks, strict=True)]
                candidate = config.with_data(batches.join(blocks))
        if noise == 0.0:
            return candidate, 0.0
        return candidate, (start_kinetic - _squared_norm(velocities)) / (2 * noise**2)

    def descend(self, target: Target, config: Config, rng: Generator) -> Descent:
        """L-BFGS, or the greedy sweep where that applies, since it converges far sooner."""
        sweep = ThermalSweep()
        if sweep.refusal(target) is None:
            return sweep.descend(target, config, rng)
        return QuasiNewton(target, config)

    def __repr__(self) -> str:
        steps = "" if self.steps is None else f", steps={self.steps}"
        return f"{type(self).__qualname__}(leaps={self.leaps}{steps})"


def _skew(stack: ndarray) -> ndarray:
    return 0.5 * (stack - dagger(stack))


def _random_generators(blocks: ndarray, rng: Generator) -> ndarray:
    """Return anti-Hermitian matrices with the density exp(-|A|^2 / 2)."""
    count, rows, _ = blocks.shape
    like = np.empty((count, rows, rows), blocks.dtype)
    return _skew(gaussian(rng, like).reshape(like.shape))


def _cayley(generators: ndarray, blocks: ndarray) -> ndarray:
    """Return (1 - A/2)^-1 (1 + A/2) V."""
    return 2 * np.linalg.solve(np.eye(blocks.shape[1]) - 0.5 * generators, blocks) - blocks


def _squared_norm(stacks: list[ndarray]) -> float:
    return sum(float(np.vdot(stack, stack).real) for stack in stacks)
