"""The sweep's moves between configs of different bonds or parents: expansion and splicing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.mps.forms import canonical_state, empty_state, sequential_config
from annealtn.ansatz.mps.meter import MPSMeter
from annealtn.core.config import Config
from annealtn.core.target import Target
from annealtn.proposals.sequential import tables_of
from annealtn.proposals.sweep.expansion import channel_sizes, expand
from annealtn.proposals.sweep.positions import stacked_operators
from annealtn.proposals.sweep.product_moves import splice


def expanded(target: Target, config: Config, rng: Generator) -> Config:
    """Return the state in the target's wider space, with bonds widened along the residual."""
    space, mpo = target.space, target.cached(stacked_operators)
    state, wide = canonical_state(config), empty_state(space)
    sizes = np.zeros((len(space.dims), mpo.widths.max()))
    sizes[0] = abs(_boundary(target, config))
    channel_sizes(mpo, np.array(space.dims), sizes)
    expand(state._replace(data=state.data.astype(space.dtype)), wide, mpo, sizes, rng)
    return sequential_config(wide, space)


def spliced(target: Target, configs: Sequence[Config]) -> Config:
    """Return the lowest product state that stretches of these make."""
    best, mpo = configs[0], target.cached(stacked_operators)
    parents, boundary = np.array([config.data for config in configs]), _boundary(target, best)
    return best.with_data(splice(parents, best.offsets.copy(), mpo, boundary.astype(parents.dtype)))


def _boundary(target: Target, config: Config) -> ndarray:
    """Return the operators' weights at `config`, the largest being 1, padded to the MPO's width."""
    values = np.zeros(len(target.observables))
    if not target.linear:
        space = replace(config.space, dtype=target.space.dtype)
        values = MPSMeter(target.observables, space).values(Config(config.blocks, space))
    slopes = target.slopes(values)[: len(tables_of(target).operators)]
    boundary = np.zeros(target.cached(stacked_operators).widths.max())
    boundary[: len(slopes)] = slopes / (abs(slopes).max(initial=0.0) or 1.0)
    return boundary
