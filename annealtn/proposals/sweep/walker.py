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
from annealtn.proposals.linearised import MOST_PRODUCTS, REDUCTION, LinearisedWalker
from annealtn.proposals.sequential import tables_of
from annealtn.proposals.sweep.kernels import SweepSettings, sweep
from annealtn.proposals.sweep.product_moves import exchange_sites


class SweepWalker(LinearisedWalker):
    """The walker of `ThermalSweep`."""

    def __init__(self, target: Target, config: Config, leaps: int) -> None:
        space, tables = config.space, tables_of(target)
        self._leaps, self._projectors = leaps, len(tables.projectors)
        self._state = canonical_state(config)
        self._overlaps = for_sweep(self._state, tables.stacks)
        self._mpo, self._constants = target.cached(stacked_operators), tables.constants
        self._environments = allocate_environments(self._state, self._mpo)
        fill_right_environments(self._state, self._mpo, self._environments)
        self._first, self._last, self._powers = active_sites(self._state.shapes)
        self._exchanges = space.bond_dim == 1 and not tables.projectors
        self.largest_centre = int(np.diff(self._state.offsets).max())
        if space.dtype.kind != "c":
            self._powers /= 2
        super().__init__(target, self._read(), len(self._constants))
        self.moves = 2 * (self._last - self._first) + 1
        self.thorough = self._first == self._last

    def checkpoint(self) -> list:
        return [self.value, self._values, self._slopes, self._position()]

    def restore(self, state: list) -> None:
        self.value, self._values, self._slopes, position = state
        self._return_to(position)

    def _position(self) -> list:
        return [each.copy() for each in self._buffers()]

    def _return_to(self, position: list) -> None:
        for buffer, old in zip(self._buffers(), position, strict=True):
            buffer[:] = old

    def _buffers(self) -> tuple[ndarray, ...]:
        return self._state.data, self._environments.data, self._overlaps.environments.data

    def _sweep(
        self,
        weights: ndarray,
        floor: float,
        beta: float,
        step_size: float,
        rng: Generator,
        sampling: bool,
    ) -> tuple[float, ndarray]:
        greedy, count = beta == math.inf, len(self._constants)
        settings = SweepSettings(
            self._first,
            self._last,
            beta,
            step_size,
            MOST_PRODUCTS if greedy else self._leaps,
            REDUCTION,
            (self._first + self._last) // 2 if self.thorough else -1,
            floor,
            self._powers if sampling and self._powers.any() else self._powers[:0],
        )
        state, environments, mpo = self._state, self._environments, self._mpo
        boundary = np.zeros(mpo.widths.max(), state.data.dtype)
        boundary[:count] = weights[:count]
        if self._exchanges and not (greedy or sampling):
            exchange_sites(state.data, state.offsets, mpo, boundary, beta, rng)
            fill_right_environments(state, mpo, environments)
        projectors = self._overlaps, weights[count:]
        left_end = boundary[: mpo.widths[0]]
        return sweep(state, environments, mpo, left_end, *projectors, settings, rng), self._read()

    def _read(self) -> ndarray:
        count = len(self._constants)
        amplitudes = self._overlaps.environments.data[: self._projectors]
        values = self._environments.data[:count].real + self._constants
        return np.append(values, abs(amplitudes) ** 2) if amplitudes.size else values

    def config(self) -> Config:
        return sequential_config(self._state, self._target.space)


def stacked_operators(target: Target) -> SparseMPO:
    """The tables' MPO without its identity, unless there is nothing else."""
    tables = tables_of(target)
    mpos = [operator.mpo for operator in tables.operators]
    return stack_operators(mpos, target.space.dtype) if mpos else tables.mpo
