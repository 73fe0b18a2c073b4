"""Expectation values and their gradients for an open MPS, in the paper's unnormalised form."""

from copy import deepcopy
from functools import cached_property

import numpy as np
from numpy import ndarray

from annealtn.ansatz.chain_meter import ChainMeter
from annealtn.contract.centre.records import Canonical
from annealtn.contract.centre.steps import fill_environments
from annealtn.contract.environments import (
    Packed,
    allocate,
    allocate_environments,
    identity_operator,
    stack_operators,
)
from annealtn.contract.overlaps import allocate_overlaps
from annealtn.contract.product import Product
from annealtn.contract.sequential import tensor_shapes
from annealtn.core.config import Config
from annealtn.operators import SparseMPO
from annealtn.operators.hamiltonian import term_table
from annealtn.operators.table import TermTable


class MPSMeter(ChainMeter):
    """The operators are stacked in one MPO, with the identity last. The projectors follow them."""

    sequential = True

    @cached_property
    def mpo(self) -> SparseMPO:
        """The operators and the identity."""
        mpos = [*(operator.mpo for operator in self.operators), identity_operator(self._space.dims)]
        return stack_operators(mpos, self._space.dtype)

    @cached_property
    def _tables(self) -> list[TermTable] | None:
        """The operators' terms, if those are enough to measure with."""
        if self._space.bond_dim > 1 or self.projectors:
            return None
        tables = [table for each in self.operators if (table := term_table(each)) is not None]
        return tables if len(tables) == len(self.operators) else None

    def surrounded(self, tensors: Packed, mpo: SparseMPO) -> Canonical:
        """Return the tensors with room for their environments."""
        room = np.append(tensors.shapes[:, 0], tensors.shapes[-1, 2])
        overlaps = allocate_overlaps(self._fixed_states, self._space.dims, room)
        return Canonical(tensors, allocate_environments(tensors, mpo), mpo, overlaps)

    @cached_property
    def _empty(self) -> Canonical:
        shapes = tensor_shapes(self._space.dims, self._space.bond_dim)
        return self.surrounded(allocate(shapes, self._space.dtype), self.mpo)

    def load(self, config: Config) -> Canonical:
        """Return a private copy of the state, with its right environments."""
        tensors, envs, mpo, overlaps = self._empty
        tensors = Packed(tensors.shapes, tensors.offsets, config.data.copy())
        envs = Packed(envs.shapes, envs.offsets, envs.data.copy())
        state = Canonical(tensors, envs, mpo, deepcopy(overlaps) if self.projectors else overlaps)
        fill_environments(state)
        return state

    def read(self, state: Canonical) -> ndarray:
        """Return the values of a state that was loaded."""
        return self.read_off(state, self._means(state)[-1])

    def values(self, config: Config) -> ndarray:
        if self._tables is None:
            return self.read(self.load(config))
        product = Product(config.data, self._space.dims)
        return self.constants + [product.mean(table) for table in self._tables]

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        """Return 2 (O_eff - <O> N_eff) A / <psi|psi> on each site, O being the weighted sum."""
        state, count = self.load(config), len(self.constants)
        *means, norm = self._means(state)
        total = weights @ np.append(means, self.read_off(state)[count:])
        boundary = np.append(weights[:count], -total / norm)
        return self._pulls(state, config, boundary, weights[count:]) * (2.0 / norm)

    def _means(self, state: Canonical) -> ndarray:
        return state.envs.data[: state.mpo.widths[0]].real
