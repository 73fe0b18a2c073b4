"""The updates of a block-sparse centre. They are the dense sweep's, on a shorter vector."""

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.environments import (
    BlockOperator,
    Site,
    apply_operator,
    diagonal,
    operator_at,
)
from annealtn.contract.blocks.stacks import Blocks
from annealtn.contract.jit import kernel
from annealtn.proposals.centre.effective import Effective, provide_product
from annealtn.proposals.centre.updates import greedy_centre, thermal_candidate

# The near environment, the site and the far one; then the directions, weights and floor.
Surroundings = tuple[Blocks, Site, Blocks, ndarray, ndarray, float]

provide_product(BlockOperator, apply_operator)


@kernel
def lowered(
    around: Surroundings,
    centre: Blocks,
    products: int,
    reduction: float,
    least: float,
    rng: np.random.Generator,
) -> tuple[ndarray, float]:
    """Return the data of a lower centre, and the gain."""
    near_env, site, far_env, directions, weights, floor = around
    effective = Effective(operator_at(near_env, site, far_env, centre), directions, weights, floor)
    own = diagonal(near_env, site, far_env, centre)
    return greedy_centre(effective, own, centre.data, products, reduction, least, rng)


@kernel
def heated(
    around: Surroundings,
    centre: Blocks,
    beta: float,
    step_size: float,
    leaps: int,
    rng: np.random.Generator,
) -> tuple[ndarray, float]:
    """Return the data of a candidate, and its log acceptance ratio."""
    near_env, site, far_env, directions, weights, floor = around
    effective = Effective(operator_at(near_env, site, far_env, centre), directions, weights, floor)
    return thermal_candidate(effective, centre.data, beta, step_size, leaps, rng)
