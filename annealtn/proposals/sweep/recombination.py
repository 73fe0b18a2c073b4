"""Recombines entangled minima, dense or in blocks, stretch by stretch."""

from collections.abc import Sequence

import numpy as np

from annealtn.ansatz.mps.forms import canonical_state
from annealtn.ansatz.symmetric.forms import block_config, block_mps
from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.blocks.stacks import written_out
from annealtn.contract.canonical import right_canonical
from annealtn.contract.crossover import Parent, crossed
from annealtn.contract.environments import unpack
from annealtn.contract.sequential import isometries
from annealtn.core.config import Config
from annealtn.core.target import Target
from annealtn.operators import Hamiltonian
from annealtn.operators.sparse import dense_tensors

_WIDEST = 16  # bond dimension; a joint costs its sixth power
_WIDEST_MPO = 300  # which is written out
_LEAST_GAIN = 1e-6  # of a joint, in units of the operator's scale


def recombined(target: Target, configs: Sequence[Config]) -> Config | None:
    """Return a state below the first, or None. The objective must be one expectation value."""
    ham, space = target.observables[0], target.space
    if not (target.linear and len(target.observables) == 1 and isinstance(ham, Hamiltonian)):
        return None
    if space.bond_dim > _WIDEST or ham.mpo.widths.max() > _WIDEST_MPO or not ham.scale:
        return None
    sites = dense_tensors(ham.mpo, ham.dims)
    sites[0] = sites[0] * (np.sign(target.slopes(np.zeros(1))[0]) / ham.scale)
    best = configs[0]
    for other in configs[1:]:
        if tensors := crossed([_parent(best), _parent(other)], sites, _LEAST_GAIN):
            if best.labels is None:
                best = Config(isometries(right_canonical(tensors), space.bond_dim), space)
            elif mps := BlockMPS.projected(tensors, block_mps(best).keys, space.bond_dim):
                best = block_config(mps, space)
    return None if best is configs[0] else best


def _parent(config: Config) -> Parent:
    if config.labels is None:
        tensors = unpack(canonical_state(config))
        return Parent(tensors, [np.zeros(size) for size in (*map(len, tensors), 1)])
    mps = block_mps(config)
    return Parent(
        [written_out(each) for each in mps.tensors], [np.repeat(*bond.T) for bond in mps.bonds]
    )
