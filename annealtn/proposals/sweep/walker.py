"""The position of a thermal sweep: a right-canonical MPS with its environments."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.mps.forms import canonical_state, sequential_config
from annealtn.contract.environments import (
    allocate_environments,
    fill_right_environments,
    stack_operators,
)
from annealtn.contract.overlaps import for_sweep
from annealtn.contract.sequential import active_sites
from annealtn.core.config import Config
from annealtn.core.target import Target
from annealtn.operators import SparseMPO
from annealtn.proposals.sequential import tables_of
from annealtn.proposals.sweep.kernels import SweepSettings, sweep
from annealtn.proposals.sweep.product_moves import exchange_sites

# A greedy update ends when its squared residual has fallen by this factor, which takes two or
# three products with H_eff on most problems and many on a stiff one. More barely helps while the
# neighbours move too.
_REDUCTION, _MOST_PRODUCTS = 0.03, 24
_ROUNDING = 1e-12


class SweepWalker:
    """The walker of `ThermalSweep`.

    A nonlinear objective f(<O_1>, ...) is linearised for the length of a sweep. The sweep is a
    palindrome, hence reversible, so one Metropolis test of what is left over makes it exact.
    """

    def __init__(self, target: Target, config: Config, leaps: int) -> None:
        space, tables = config.space, tables_of(target)
        self._target, self._leaps = target, leaps
        self._state = canonical_state(config)
        self._overlaps = for_sweep(self._state, tables.stacks)
        self._mpo, self._constants = target.cached(stacked_operators), tables.constants
        self._environments = allocate_environments(self._state, self._mpo)
        fill_right_environments(self._state, self._mpo, self._environments)
        self._scales = np.array([operator.scale for operator in target.observables])
        self._first, self._last, self._powers = active_sites(self._state.shapes)
        self._exchanges = space.bond_dim == 1 and not tables.projectors
        self.largest_centre = int(np.diff(self._state.offsets).max())
        if space.dtype.kind != "c":
            self._powers /= 2
        self._values = self._read()
        self._slopes = target.slopes(self._values)
        self.value = target.combine(self._values)
        self.moves = 2 * (self._last - self._first) + 1
        self.gain = 0.0
        self.thorough = self._first == self._last  # whether one site is solved to the end

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        if self._target.linear:
            return self._sweep(beta, step_size, rng, sampling)
        if not sampling:
            self._slopes = self._target.slopes(self._values)
        value, values, before = self.value, self._values, self.checkpoint()
        acceptance = self._sweep(beta, step_size, rng, sampling)
        rise = self.value - value
        excess = rise - self._slopes @ (self._values - values)
        if not sampling:  # a chain that cools is never refused a descent
            excess = min(excess, rise)
        if excess <= 0.0 or rng.random() < math.exp(-beta * excess):
            self.gain = max(-rise, 0.0)
            return acceptance
        self.restore(before)
        return 0.0

    def checkpoint(self) -> list:
        return [self.value, self._values, self._slopes, [each.copy() for each in self._buffers()]]

    def restore(self, state: list) -> None:
        self.value, self._values, self._slopes, saved = state
        for buffer, old in zip(self._buffers(), saved, strict=True):
            buffer[:] = old

    def _buffers(self) -> tuple[ndarray, ...]:
        return self._state.data, self._environments.data, self._overlaps.environments.data

    def _sweep(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        size = float(abs(self._slopes) @ self._scales)
        unit, count = size or 1.0, len(self._constants)
        greedy = beta * unit == math.inf
        settings = SweepSettings(
            self._first,
            self._last,
            beta * unit,
            step_size,
            _MOST_PRODUCTS if greedy else self._leaps,
            _REDUCTION,
            (self._first + self._last) // 2 if self.thorough else -1,
            size / unit,
            self._powers if sampling and self._powers.any() else self._powers[:0],
        )
        weights = np.zeros(self._mpo.widths[0], self._state.data.dtype)
        weights[:count] = self._slopes[:count] / unit
        projectors = self._overlaps, self._slopes[count:] / unit
        if self._exchanges and not (greedy or sampling):
            boundary = np.append(weights, np.zeros(self._mpo.widths.max() - len(weights)))
            exchange_sites(
                self._state.data, self._state.offsets, self._mpo, boundary, beta * unit, rng
            )
            fill_right_environments(self._state, self._mpo, self._environments)
        outcome = sweep(
            self._state, self._environments, self._mpo, weights, *projectors, settings, rng
        )
        self._values = self._read()
        self.value = self._target.combine(self._values)
        # An overlap can be far larger than its scale, and so can its rounding.
        noise = _ROUNDING * abs(self._slopes[count:]) @ self._values[count:]
        self.gain = outcome * unit if greedy and outcome * unit > noise else 0.0
        return 1.0 if greedy else outcome

    def _read(self) -> ndarray:
        count = len(self._constants)
        amplitudes = self._overlaps.environments.data[: len(self._scales) - count]
        values = self._environments.data[:count].real + self._constants
        return np.append(values, abs(amplitudes) ** 2) if amplitudes.size else values

    def config(self) -> Config:
        return sequential_config(self._state, self._target.space)


def stacked_operators(target: Target) -> SparseMPO:
    """The tables' MPO without its identity, unless there is nothing else."""
    tables = tables_of(target)
    mpos = [operator.mpo for operator in tables.operators]
    return stack_operators(mpos, target.space.dtype) if mpos else tables.mpo
