"""Expectation values and their gradients for an open MPS, in the paper's unnormalised form."""

from functools import cached_property

import numpy as np
from numpy import ndarray

from annealtn.ansatz.chain_meter import ChainMeter
from annealtn.contract import overlaps
from annealtn.contract.environments import (
    Packed,
    allocate,
    allocate_environments,
    fill_gradient,
    fill_right_environments,
    identity_operator,
    stack_operators,
)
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

    @cached_property
    def _state(self) -> Packed:
        return allocate(tensor_shapes(self._space.dims, self._space.bond_dim), self._space.dtype)

    @cached_property
    def _environments(self) -> Packed:
        return allocate_environments(self._state, self.mpo)

    def load(self, config: Config) -> tuple[Packed, Packed]:
        """Return a private copy of the state, and its right environments."""
        state = Packed(self._state.shapes, self._state.offsets, config.data.copy())
        shapes, offsets, boundary = self._environments
        environments = Packed(shapes, offsets, boundary.copy())
        fill_right_environments(state, self.mpo, environments)
        return state, environments

    def read(self, environments: Packed) -> ndarray:
        """Return the operators' values, which the right environments hold."""
        count = len(self.constants)
        return environments.data[:count].real / environments.data[count].real + self.constants

    def values(self, config: Config) -> ndarray:
        if self._tables is not None:
            product = Product(config.data, self._space.dims)
            return self.constants + [product.mean(table) for table in self._tables]
        environments = self.load(config)[1]
        if not self.projectors:
            return self.read(environments)
        amplitudes = overlaps.right_environments(self._tensors(config), self.stacks)[0].ravel()
        norm = environments.data[len(self.constants)].real
        return np.append(self.read(environments), abs(amplitudes) ** 2 / norm)

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        """Return 2 (O_eff - <O> N_eff) A / <psi|psi> on each site, O being the weighted sum."""
        state, environments = self.load(config)
        count = len(self.constants)
        *ends, norm = environments.data[: count + 1].real
        total, pull = self._projector_terms(config, weights[count:])
        boundary = np.append(weights[:count], -(weights[:count] @ ends + total) / norm)
        gradient = np.empty_like(state.data)
        fill_gradient(state, self.mpo, environments, boundary.astype(gradient.dtype), gradient)
        return (gradient + pull) * (2.0 / norm)

    def _projector_terms(self, config: Config, weights: ndarray) -> tuple[float, ndarray | float]:
        if not self.projectors:
            return 0.0, 0.0
        total, slopes = self.projector_terms(self._tensors(config), weights)
        return total, np.concatenate(slopes)

    def _tensors(self, config: Config) -> list[ndarray]:
        return [
            block.T.reshape(shape)
            for block, shape in zip(config.blocks, self._state.shapes, strict=True)
        ]
