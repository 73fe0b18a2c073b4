"""Independent, exact draws from the reference measures and their Boltzmann distributions."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.optimize import brentq

from annealtn.contract.canonical import right_canonical
from annealtn.contract.sequential import active_sites, isometries, projected_tensors
from annealtn.core.config import Config
from annealtn.core.target import Target

MEASURES = ("haar", "centred")
_POOL = 6  # reference draws for each Boltzmann draw; more would reach a colder distribution
_PILOT = 300  # draws that choose the temperature
_COLDEST = 4.0  # in units of 1 / spread, for values so bunched that no beta thins them enough


def reference_draws(measure: str, like: Config, count: int, rng: Generator) -> list[Config]:
    """Return configs from a reference measure, with the shapes of `like`."""
    space = like.space
    if measure == "haar":
        stacks = [_haar_rows(count, c, r, space.dtype, rng) for r, c in like.shapes.tolist()]
        table = np.hstack([stack.reshape(count, -1) for stack in stacks])
        return [like.with_data(row.copy()) for row in table]
    tensors = right_canonical(projected_tensors(like.blocks, space.dims))
    shapes = np.array([tensor.shape for tensor in tensors])
    first, stacks = active_sites(shapes)[0], []
    for k, (left, dim, right) in enumerate(shapes.tolist()):
        if k < first:
            stack = np.tile(np.eye(right, dtype=space.dtype), (count, 1, 1))
        elif k == first:
            stack = _haar_rows(count, 1, left * dim * right, space.dtype, rng)
        else:
            stack = _haar_rows(count, left, dim * right, space.dtype, rng)
        stacks.append(stack.reshape(count, left, dim, right))
    states = (right_canonical(tensors) for tensors in zip(*stacks, strict=True))
    return [Config(isometries(state, space.bond_dim), space) for state in states]


def boltzmann_draws(
    measure: str, target: Target, like: Config, beta: float, count: int, rng: Generator
) -> list[Config]:
    """Return about `count` configs by rejection, at a `beta` of zero or from `reachable_beta`."""
    pool = reference_draws(measure, like, count * _POOL if beta else count, rng)
    values = np.array([target.value(config) for config in pool])
    allowed = np.flatnonzero(values < math.inf)
    chances = np.exp(-beta * (values[allowed] - values.min()))
    return [pool[i] for i in allowed[rng.random(len(allowed)) < chances]]


def reachable_beta(measure: str, target: Target, like: Config, rng: Generator) -> float:
    """Return the inverse temperature at which rejection keeps a fair share of its draws."""
    values = np.array([target.value(c) for c in reference_draws(measure, like, _PILOT, rng)])
    values = values[values < math.inf]
    if len(values) < 2 or values.std() == 0.0:
        return 1.0 / target.scale(like)
    heights = (values - values.min()) / values.std()

    def surplus(beta: float) -> float:
        return float(np.exp(-beta * heights).mean()) - 1.5 / _POOL  # a larger pool reaches lower

    beta = _COLDEST if surplus(_COLDEST) > 0 else brentq(surplus, 0.0, _COLDEST)
    return float(beta / values.std())


def _haar_rows(count: int, rows: int, length: int, dtype: np.dtype, rng: Generator) -> ndarray:
    noise = rng.standard_normal((count, length, rows * dtype.itemsize // 8)).view(dtype)
    basis, triangle = np.linalg.qr(noise)
    phases = np.sign(np.einsum("nii->ni", triangle))  # QR's own choice of them is biased
    return np.ascontiguousarray((basis * phases[:, None, :]).swapaxes(1, 2))
