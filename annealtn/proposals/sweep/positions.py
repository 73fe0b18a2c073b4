"""Where a sweep stands: a right-canonical MPS with its environments, dense or in blocks."""

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.chain_meter import ChainMeter
from annealtn.ansatz.mps.forms import canonical_state, sequential_config
from annealtn.ansatz.mps.meter import MPSMeter
from annealtn.ansatz.symmetric.forms import block_config, block_mps
from annealtn.ansatz.symmetric.meter import BlockMeter
from annealtn.contract.blocks.lists import flattened
from annealtn.contract.blocks.stacks import HEIGHT, WIDTH, mirror
from annealtn.contract.blocks.threads import sector_threads
from annealtn.contract.centre.blocks import most_added
from annealtn.contract.centre.records import KEEP, Canonical, Renewal
from annealtn.contract.centre.steps import fill_environments
from annealtn.contract.environments import Packed, stack_operators
from annealtn.contract.sequential import active_sites, usable_bond
from annealtn.core.config import Config, restored_config
from annealtn.core.target import Target
from annealtn.operators import SparseMPO
from annealtn.proposals.sequential import tables_of
from annealtn.proposals.sweep.product_moves import exchange_sites

WIDENING = 0.12  # the share of `bond_dim` by which a bond exceeds it on the way out


class Position(ABC):
    """Sites `first` to `last` are not pure gauge. The MPO holds the operators in these `units`.

    If it `renews`, a sweep can change its bonds. If it `reweights`, a uniform centre's measure
    differs from site to site.
    """

    meter: ChainMeter
    state: Canonical
    first: int
    last: int
    units: ndarray
    renews: bool
    reweights: bool
    _stale = True  # whether the environments are those of other tensors

    def threads(self) -> AbstractContextManager[None]:
        """Return the context in which its kernels use the machine best."""
        return nullcontext()

    def refresh(self) -> None:
        """Bring the environments up to date."""
        if self._stale:
            with self.threads():
                fill_environments(self.state)
            self._stale = False

    def values(self) -> ndarray:
        """Return the observables' expectation values, which the environments hold."""
        self.refresh()
        return self.meter.read_off(self.state)

    @abstractmethod
    def config(self) -> Config: ...

    @abstractmethod
    def prepare(
        self, weights: ndarray, beta: float, widening: float, sampling: bool, rng: Generator
    ) -> Renewal:
        """Make any move that comes before a sweep, and return what that is to do with the bonds."""

    @abstractmethod
    def snapshot(self) -> Any:
        """Return a copy of the tensors."""

    @abstractmethod
    def return_to(self, snapshot: Any) -> None:
        """Undo a sweep, or a part of one."""

    def buffers(self) -> tuple[ndarray, ...]:
        """Return the numbers that its config does not give bit for bit."""
        return ()


class DensePosition(Position):
    """Its bonds are as wide as they can be, and stay so."""

    meter: MPSMeter
    renews = False

    def __init__(self, target: Target, config: Config) -> None:
        self.meter, self._space = tables_of(target), config.space
        tensors, mpo = canonical_state(config), target.cached(stacked_operators)
        self.state = self.meter.surrounded(tensors, mpo)
        self.first, self.last, powers = active_sites(tensors.shapes)
        self.units, self.reweights = np.ones(mpo.widths[0]), bool(powers.any())

    def config(self) -> Config:
        return sequential_config(self.state.tensors, self._space)

    def prepare(
        self, weights: ndarray, beta: float, widening: float, sampling: bool, rng: Generator
    ) -> Renewal:
        tensors, _, mpo, overlaps = self.state
        if self._space.bond_dim == 1 and not (overlaps.states or sampling or beta == math.inf):
            boundary = np.zeros(mpo.widths.max(), weights.dtype)
            boundary[: len(weights)], self._stale = weights, True
            exchange_sites(tensors.data, tensors.offsets, mpo, boundary, beta, rng)
        return KEEP

    def snapshot(self) -> Packed:
        shapes, offsets, data = self.state.tensors
        return Packed(shapes.copy(), offsets, data.copy())

    def return_to(self, snapshot: Packed) -> None:
        self.state, self._stale = self.state._replace(tensors=snapshot), True

    def buffers(self) -> tuple[ndarray, ...]:
        return self.state.tensors.data, self.state.envs.data, self.state.overlaps.environments.data


class BlockPosition(Position):
    """A sweep widens its bonds on the way out, and truncates them on the way back."""

    meter: BlockMeter
    renews = reweights = True
    _filled: bool  # whether each bond's states are known to be able to have weight

    def __init__(self, target: Target, config: Config) -> None:
        self.meter, self._space = target.cached(_block_meter), target.space
        self.first, self.last, self.units = 0, len(self._space.dims) - 1, self.meter.mpo.units
        self._bond_dim = target.cached(_usable_bond)
        self.return_to(config)

    def threads(self) -> AbstractContextManager[None]:
        return sector_threads()

    def config(self) -> Config:
        shapes, labels, data = flattened(self.state.tensors)
        return restored_config(self._space, shapes, data, labels)

    def prepare(
        self, weights: ndarray, beta: float, widening: float, sampling: bool, rng: Generator
    ) -> Renewal:
        """Sampling turns each bond at random: Haar blocks favour no basis, and QR does."""
        if sampling and not self._filled:
            mps = block_mps(self.config())
            layouts = (mirror(tensor).layout for tensor in mps.tensors)
            if any((layout[:, HEIGHT] > layout[:, WIDTH]).any() for layout in layouts):
                self.return_to(block_config(mps.truncated(mps.bond_dim), self._space))
        self._filled = sampling
        widening = 0.0 if sampling else widening
        return Renewal(self._bond_dim, widening, sampling, *self.meter.symmetry.capacities)

    def snapshot(self) -> Config:
        return self.config()

    def return_to(self, snapshot: Config) -> None:
        self.state = self.meter.surrounded(snapshot, most_added(self._bond_dim, WIDENING))
        self._stale, self._filled = True, False


def stacked_operators(target: Target) -> SparseMPO:
    """The tables' MPO without its identity, unless there is nothing else."""
    tables = tables_of(target)
    mpos = [operator.mpo for operator in tables.operators]
    return stack_operators(mpos, target.space.dtype) if mpos else tables.mpo


def _block_meter(target: Target) -> BlockMeter:
    return BlockMeter(target.observables, target.space)


def _usable_bond(target: Target) -> int:
    return usable_bond(target.space.dims, target.space.bond_dim)
