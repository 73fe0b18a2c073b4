"""Open matrix product states with conserved charges."""

import math
from collections.abc import Sequence

import numpy as np
import quimb.tensor as qtn
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.mps.forms import start_tensors
from annealtn.ansatz.symmetric.forms import block_config, block_mps, symmetry_in
from annealtn.ansatz.symmetric.meter import BlockMeter
from annealtn.contract.blocks.mps import BlockMPS, matrices
from annealtn.contract.blocks.stacks import HEIGHT, WIDTH, layout_of
from annealtn.contract.canonical import right_canonical
from annealtn.contract.linalg import gaussian, split_rows
from annealtn.contract.sequential import usable_bond
from annealtn.core.config import Config, Space, restored_config
from annealtn.core.observables import Observable
from annealtn.core.protocols import State
from annealtn.errors import AnnealValueError
from annealtn.limits import check_memory
from annealtn.operators import Hamiltonian
from annealtn.operators.charged_mpo import charged_form

_VALUES_IN_USE = 3  # of an unbounded charge, among which a bond's states are at least shared


class SymmetricMPS:
    """Block-sparse open matrix product states, which lie exactly in `space.sector`."""

    proposals = ("block_sweep",)
    conserves = True
    melts = False  # particles are slow to spread out evenly again

    def check(self, ham: Hamiltonian, space: Space) -> None:
        bond = min(usable_bond(space.dims, space.bond_dim), symmetry_in(space).dimension)
        charges = math.prod(charge.modulus or _VALUES_IN_USE for charge in space.sector)
        widths = charged_form(ham, symmetry_in(space).keys).mpo.widths
        # Some eight copies of the state, and two of the environments.
        numbers = bond**2 * (8 * sum(space.dims) + 2 * int(widths.sum())) / charges
        work = f"A block-sparse MPS of {len(space.dims)} sites at bond_dim={space.bond_dim}"
        itemsize = 8 if ham.is_real else 16
        check_memory(int(numbers) * itemsize, work, "Lower bond_dim.")

    def random(self, space: Space, rng: Generator) -> Config:
        """Draw the bonds' charges from evenly filled product states, and Haar-random blocks."""
        symmetry = symmetry_in(space)
        keys, count = symmetry.keys, usable_bond(space.dims, space.bond_dim)
        paths = symmetry.random_paths(count, rng)
        bonds = [np.column_stack(np.unique(bond, return_counts=True)) for bond in paths]
        bonds[0][:, HEIGHT] = bonds[-1][:, HEIGHT] = 1
        for k, steps in enumerate(keys.levels):
            _limit(bonds[k + 1], bonds[k], keys.negated(steps), keys.moduli)
        size = 0
        for k, steps in reversed(list(enumerate(keys.levels))):
            size += _limit(bonds[k], bonds[k + 1], steps, keys.moduli)
        mps = BlockMPS.from_bonds(bonds, gaussian(rng, np.empty(size, space.dtype)), keys)
        for matrix in (matrix for tensor in mps.tensors for matrix in matrices(tensor)):
            matrix[:] = split_rows(matrix, len(matrix))[1]
        return block_config(mps, space)

    def grow(self, config: Config, space: Space, rng: Generator) -> Config:
        """The bonds stay as they are. The sweep adds states to them as it goes."""
        data = config.data.astype(space.dtype, copy=False)
        return restored_config(space, config.shapes, data, config.labels)

    def shrink(self, config: Config, space: Space) -> Config:
        return block_config(block_mps(config).truncated(space.bond_dim), space)

    def to_state(self, config: Config) -> qtn.MatrixProductState:
        return block_mps(config).state()

    def compact(self, config: Config) -> BlockMPS:
        return block_mps(config)

    def from_state(self, state: State, space: Space) -> Config:
        """A state that is only partly in the sector is projected on it."""
        mps = self.projection(state, space)
        if mps is None:
            raise AnnealValueError("p0 has no part in the sector. Pass a state with its charges.")
        return block_config(mps, space)

    def projection(self, state: State, space: Space) -> BlockMPS | None:
        """Return the part of a quimb state that is in the sector, or None if there is none."""
        mirrored = right_canonical([tensor.T for tensor in reversed(start_tensors(state, space))])
        left_canonical = [tensor.T for tensor in reversed(mirrored)]
        return BlockMPS.projected(left_canonical, symmetry_in(space).keys, space.bond_dim)

    def meter(self, observables: Sequence[Observable], space: Space) -> BlockMeter:
        return BlockMeter(observables, space)

    def __repr__(self) -> str:
        return "SymmetricMPS()"


def _limit(bond: ndarray, other: ndarray, steps: ndarray, moduli: ndarray) -> int:
    """Leave each charge no more states than its neighbours can fill. Return the tensor's size."""
    widths = layout_of(bond, other, steps, moduli)[:, WIDTH]
    bond[:, HEIGHT] = np.minimum(bond[:, HEIGHT], widths)
    return int(bond[:, HEIGHT] @ widths)
