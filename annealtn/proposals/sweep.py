"""The thermal sweep: DMRG's sweep, with each centre drawn at a temperature instead of minimised."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.checks import check_int
from annealtn.config import Config
from annealtn.contract.canonical import right_canonical
from annealtn.contract.environments import (
    Packed,
    allocate,
    allocate_environments,
    fill_right_environments,
    pack,
    stack_operators,
)
from annealtn.contract.sequential import SequentialContraction, projected_tensors, tensor_shapes
from annealtn.contract.sweep import SweepSettings, embed, sweep
from annealtn.proposals.descent import quasi_newton
from annealtn.target import Target, describe

_GREEDY_PRODUCTS = 4  # more barely speeds a sweep's convergence, as the neighbours move anyway
_MAX_GREEDY_SWEEPS = 300
_TOLERANCE = 1e-11  # the gain still to come, in units of the objective's scale a site
_NOISE = 1e-3  # a gain this far below the tolerance is rounding, and follows no series


@dataclass(frozen=True)
class ThermalSweep:
    """Sweeps an MPS's centre there and back, by Hamiltonian Monte Carlo on its unit sphere.

    At zero temperature this is one-site DMRG.

    Parameters
    ----------
    leaps
        Leapfrog steps on each site, each one product with the effective Hamiltonian. By
        default 8, which carries domain walls far, and 4 above bond dimension 16, to save time.
    """

    leaps: int | None = None

    measure = "centred"
    target_acceptance = 0.75
    initial_step_size = 1.0
    max_step_size = 2.0  # leapfrog is unstable beyond, on the stiffest mode
    real = True

    def __post_init__(self) -> None:
        if self.leaps is not None:
            check_int("leaps", self.leaps, 1)

    def refusal(self, target: Target) -> str | None:
        if not target.expectation_form:
            return f"{describe(target.objective)} is not a function of expectation values"
        if not isinstance(target.meter, SequentialContraction):
            return f"it works on open MPS, not on {describe(target.ansatz)}"
        return None

    def default_steps(self, target: Target) -> int:
        return 12

    def start(self, target: Target, config: Config) -> "_SweepWalker":
        leaps = self.leaps or (8 if config.space.bond_dim <= 16 else 4)
        return _SweepWalker(target, config, int(leaps))

    def descend(
        self, target: Target, config: Config, rng: Generator
    ) -> Iterator[tuple[float, Config]]:
        walker = self.start(target, config)
        tolerance = _TOLERANCE * target.scale(config) * len(config.shapes)
        previous = 0.0
        for _ in range(_MAX_GREEDY_SWEEPS):
            if not walker.advance(math.inf, 0.0, rng, sampling=False):
                # The linearised objective overshot the true one, which needs shorter steps.
                yield from quasi_newton(target, walker.config())
                return
            yield walker.value, walker.config()
            # Gains fall geometrically, by gain / previous, so the rest of the series is known.
            rest = (
                walker.gain / (previous / walker.gain - 1)
                if previous > walker.gain > 0
                else math.inf
            )
            if max(walker.gain, rest) <= tolerance or walker.gain <= _NOISE * tolerance:
                return
            previous = walker.gain


class _SweepWalker:
    """A right-canonical MPS with its environments.

    A nonlinear objective f(<O_1>, ...) is linearised for the length of a sweep. The sweep is a
    palindrome, hence reversible, so one Metropolis test of what is left over makes it exact.
    """

    def __init__(self, target: Target, config: Config, leaps: int) -> None:
        space = config.space
        self._target, self._template, self._leaps = target, config, leaps
        self._padded = allocate(tensor_shapes(space.dims, space.bond_dim), space.dtype)
        self._state = pack(right_canonical(projected_tensors(config.blocks, space.dims)))
        self._mpo = stack_operators([operator.mpo for operator in target.observables], space.dtype)
        self._environments = allocate_environments(self._state, self._mpo)
        fill_right_environments(self._state, self._mpo, self._environments)
        self._constants = np.array([operator.constant for operator in target.observables])
        self._scales = np.array([operator.scale for operator in target.observables])
        self._first, self._last, self._powers = _active_sites(self._state.shapes)
        if space.dtype.kind != "c":
            self._powers /= 2
        self._values = self._read()
        self._slopes = target.slopes(self._values)
        self.value = target.combine(self._values)
        self.moves = 2 * (self._last - self._first) + 1
        self.gain = 0.0

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        if self._target.linear:
            return self._sweep(beta, step_size, rng, sampling)
        if not sampling:
            self._slopes = self._target.slopes(self._values)
        value, values = self.value, self._values
        state, environments = self._state.data.copy(), self._environments.data.copy()
        acceptance = self._sweep(beta, step_size, rng, sampling)
        rise = self.value - value
        excess = rise - self._slopes @ (self._values - values)
        if not sampling:  # a chain that cools is never refused a descent
            excess = min(excess, rise)
        if excess <= 0.0 or rng.random() < math.exp(-beta * excess):
            self.gain = max(-rise, 0.0)
            return acceptance
        self.value, self._values = value, values
        self._state.data[:], self._environments.data[:] = state, environments
        return 0.0

    def _sweep(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        unit = float(abs(self._slopes) @ self._scales) or 1.0
        greedy = beta * unit == math.inf
        settings = SweepSettings(
            self._first,
            self._last,
            beta * unit,
            step_size,
            _GREEDY_PRODUCTS if greedy else self._leaps,
            self._powers if sampling and self._powers.any() else self._powers[:0],
        )
        weights = (self._slopes / unit).astype(self._state.data.dtype)
        outcome = sweep(self._state, self._environments, self._mpo, weights, settings, rng)
        self._values = self._read()
        self.value = self._target.combine(self._values)
        self.gain = outcome * unit if greedy else 0.0
        return 1.0 if greedy else outcome

    def _read(self) -> ndarray:
        return self._environments.data[: len(self._constants)].real + self._constants

    def config(self) -> Config:
        padded = Packed(self._padded.shapes, self._padded.offsets, self._padded.data.copy())
        embed(self._state, padded)
        return self._template.with_data(padded.data)


def _active_sites(shapes: ndarray) -> tuple[int, int, ndarray]:
    """Return the first and last site that are not pure gauge, and the measure's powers between."""
    left, dim, right = shapes.T
    first = int(np.append(np.flatnonzero(left * dim > right), len(shapes) - 1)[0])
    last = int(np.append(np.flatnonzero(right * dim > left), first).max())
    powers = np.zeros(len(shapes))
    powers[first:last] = ((dim * right)[1:] - (dim * left)[:-1])[first:last]
    return first, last, powers
