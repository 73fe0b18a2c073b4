"""The position of a thermal sweep: a right-canonical MPS with its environments."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.canonical import right_canonical
from annealtn.contract.environments import (
    Packed,
    allocate,
    allocate_environments,
    fill_right_environments,
    pack,
    stack_operators,
)
from annealtn.contract.overlaps import for_sweep
from annealtn.contract.sequential import active_sites, embed, projected_tensors, tensor_shapes
from annealtn.core.config import Config
from annealtn.core.target import Target
from annealtn.operators import SparseMPO
from annealtn.proposals.sequential import tables_of
from annealtn.proposals.sweep.kernels import SweepSettings, sweep

# Products with H_eff in a greedy update. More barely help while the neighbours move too. Each
# projector adds a stiff direction, and a single active site holds the whole state.
_PRODUCTS, _PRODUCTS_WITH_PROJECTORS, _PRODUCTS_ALONE = 4, 10, 100


class SweepWalker:
    """The walker of `ThermalSweep`.

    A nonlinear objective f(<O_1>, ...) is linearised for the length of a sweep. The sweep is a
    palindrome, hence reversible, so one Metropolis test of what is left over makes it exact.
    """

    def __init__(self, target: Target, config: Config, leaps: int) -> None:
        space, tables = config.space, tables_of(target)
        self._target, self._template, self._leaps = target, config, leaps
        self._padded = allocate(tensor_shapes(space.dims, space.bond_dim), space.dtype)
        tensors = right_canonical(projected_tensors(config.blocks, space.dims))
        self._state, self._overlaps = pack(tensors), for_sweep(tensors, tables.stacks)
        self._mpo, self._constants = target.cached(_stacked_operators), tables.constants
        self._environments = allocate_environments(self._state, self._mpo)
        fill_right_environments(self._state, self._mpo, self._environments)
        self._scales = np.array([operator.scale for operator in target.observables])
        self._first, self._last, self._powers = active_sites(self._state.shapes)
        self._products = _PRODUCTS_WITH_PROJECTORS if tables.projectors else _PRODUCTS
        if self._first == self._last:
            self._products = _PRODUCTS_ALONE
        self.largest_centre = int(np.diff(self._state.offsets).max())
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
            self._products if greedy else self._leaps,
            size / unit,
            self._powers if sampling and self._powers.any() else self._powers[:0],
        )
        weights = np.zeros(self._mpo.widths[0], self._state.data.dtype)
        weights[:count] = self._slopes[:count] / unit
        projectors = self._overlaps, self._slopes[count:] / unit
        outcome = sweep(
            self._state, self._environments, self._mpo, weights, *projectors, settings, rng
        )
        self._values = self._read()
        self.value = self._target.combine(self._values)
        self.gain = outcome * unit if greedy else 0.0
        return 1.0 if greedy else outcome

    def _read(self) -> ndarray:
        count = len(self._constants)
        amplitudes = self._overlaps.environments.data[: len(self._scales) - count]
        values = self._environments.data[:count].real + self._constants
        return np.append(values, abs(amplitudes) ** 2) if amplitudes.size else values

    def config(self) -> Config:
        padded = Packed(self._padded.shapes, self._padded.offsets, self._padded.data.copy())
        embed(self._state, padded)
        return self._template.with_data(padded.data)


def _stacked_operators(target: Target) -> SparseMPO:
    """The tables' MPO without its identity, unless there is nothing else."""
    tables = tables_of(target)
    mpos = [operator.mpo for operator in tables.operators]
    return stack_operators(mpos, target.space.dtype) if mpos else tables.mpo
