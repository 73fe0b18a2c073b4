"""The Gibbs state as an MPS with an ancilla on each site: exp(-βH / 2), read as a vector.

A site's level is (system, ancilla). Fermions need no care: their signs are in the MPO, and a trace
is the same in the basis of Jordan and Wigner.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.dynamics.starts import even_sum, shared_charges
from annealtn.measuring.chain import BlockChain, Environment
from annealtn.measuring.measurable import Measurable
from annealtn.operators import Hamiltonian, SparseMPO
from annealtn.operators.charged_mpo import mpo_for
from annealtn.operators.charges import Charge, levels_on
from annealtn.operators.hamiltonian import kinds_of
from annealtn.operators.kinds import SiteKind
from annealtn.operators.symmetry import Keys, no_keys, symmetry_of


@dataclass(frozen=True)
class WithAncillas:
    """An operator on the system alone, written for these keys of the doubled sites."""

    ham: Hamiltonian
    keys: Keys

    @property
    def dims(self) -> tuple[int, ...]:
        return tuple(dim**2 for dim in self.ham.dims)

    @property
    def constant(self) -> float:
        return self.ham.constant

    @cached_property
    def mpo(self) -> SparseMPO:
        mpo, dims = mpo_for(self.ham, self.keys), np.array(self.ham.dims)
        copies = dims.repeat(np.diff(mpo.starts))
        index, firsts = mpo.index.repeat(copies, axis=0), np.cumsum(copies) - copies
        ancillas = np.arange(len(index)) - firsts.repeat(copies)
        index[:, 2:] = index[:, 2:] * copies.repeat(copies)[:, None] + ancillas[:, None]
        starts = np.append(0, np.cumsum(dims * np.diff(mpo.starts)))
        return SparseMPO(mpo.widths, starts, index, mpo.values.repeat(copies))


def infinite_temperature(ham: Hamiltonian) -> tuple[BlockMPS, float]:
    """Return the identity on the Hamiltonian's sector, normalised, and the log of its dimension.

    The system's charges less the ancillas' stay zero, which fixes no ensemble. A sector fixes each.
    """

    def doubled(charge: Charge, system: int, ancilla: int, total: float) -> Charge:
        pairs = zip(ham.sites, levels_on(charge, ham.sites, ham.dims), strict=True)
        levels = {s: [system * a + ancilla * b for a in own for b in own] for s, own in pairs}
        return Charge(levels, total, charge.modulus)

    charges = [doubled(each, 1, 0, each.total) for each in ham.charges]
    charges += [doubled(each, 1, -1, 0) for each in shared_charges([ham]) or ham.charges]
    dims = tuple(dim**2 for dim in ham.dims)
    keys = symmetry_of(tuple(charges), ham.sites, dims).keys if charges else no_keys(dims)
    return even_sum(keys, [np.arange(dim) * (dim + 1) for dim in ham.dims])


class Purification(Measurable):
    """Measures the system, and traces the ancillas out."""

    def __init__(self, mps: BlockMPS, ham: Hamiltonian) -> None:
        self.sites: tuple[Hashable, ...] = ham.sites
        self._mps, self._ham = mps, ham

    @property
    def _kinds(self) -> tuple[SiteKind, ...]:
        return kinds_of(self._ham)

    @property
    def _measured(self) -> BlockMPS:
        return self._mps

    @cached_property
    def _contraction(self) -> BlockChain:
        return _Traced.of_blocks(self._mps)

    def _mean(self, ham: Hamiltonian) -> float:
        return self._mps.energy(WithAncillas(ham, self._mps.keys))


class _Traced(BlockChain):
    def _through(
        self, env: Environment, k: int, matrix: ndarray | None, leftward: bool = False
    ) -> Environment:
        doubled = None if matrix is None else np.kron(matrix, np.eye(len(matrix)))
        return super()._through(env, k, doubled, leftward)
