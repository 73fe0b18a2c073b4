"""The polish for stiff objectives on an MPS: sweeps that solve each site's problem outright."""

import numpy as np
from numpy import ndarray

from annealtn.contract import overlaps
from annealtn.contract.canonical import right_canonical
from annealtn.contract.sequential import active_sites, isometries, projected_tensors
from annealtn.core.config import Config
from annealtn.core.descent import Iterates, ResumableDescent
from annealtn.core.protocols import Tree
from annealtn.core.target import Target
from annealtn.operators import dense_tensors
from annealtn.proposals.centre.direct import ROUNDING, enough_gain, lowest_vector
from annealtn.proposals.sequential import tables_of

_MAX_SWEEPS = 40


class DirectSweeps(ResumableDescent):
    """Yields after each sweep there and back, for as long as the value falls."""

    def __init__(self, target: Target, config: Config) -> None:
        self._target, self._start = target, config
        self._sweeps, self._margin, self._converged = 0, 0.0, False

    def _iterate(self) -> Iterates:
        target, config, space = self._target, self._start, self._start.space
        meter = tables_of(target)
        sites, values = dense_tensors(meter.mpo, space.dims), meter.values(config)
        while self._sweeps < _MAX_SWEEPS and not self._converged:
            tensors = right_canonical(projected_tensors(config.blocks, space.dims))
            slopes, previous = target.slopes(values), target.combine(values)
            tensors, self._margin = _sweep(tensors, sites, meter.stacks, slopes, self._margin)
            config = Config(isometries(right_canonical(tensors), space.bond_dim), space)
            values = meter.values(config)
            value = target.combine(values)
            noise = 10 * ROUNDING * float(abs(slopes) @ abs(values))
            enough = enough_gain(value, target.scale(config))
            self._sweeps, self._converged = self._sweeps + 1, previous - value <= max(noise, enough)
            yield value, config
        return self._converged

    def checkpoint(self) -> Tree:
        return [self._sweeps, self._margin, self._converged]

    def restore(self, state: Tree) -> None:
        self._sweeps, self._margin, self._converged = state


def _sweep(
    tensors: list[ndarray],
    sites: list[ndarray],
    stacks: list[ndarray],
    slopes: ndarray,
    margin: float,
) -> tuple[list[ndarray], float]:
    """Solve each site from left to right, and then again on the mirrored chain."""
    count = len(slopes) - len(stacks[0])
    ends = [np.append(slopes[:count], 0.0), np.ones(1)]
    for back in (False, True):
        first, last, _ = active_sites(np.array([tensor.shape for tensor in tensors]))
        if back and first == last:  # one site held the whole state, and is solved
            return [tensor.T for tensor in reversed(tensors)], margin
        far_envs = [ends[1].reshape(1, -1, 1)]
        for tensor, site in zip(tensors[:0:-1], sites[:0:-1], strict=True):
            far_envs.append(_extend(far_envs[-1], tensor.T, site.swapaxes(0, 1), tensor.T))
        far_overlaps = overlaps.right_environments(tensors, stacks)
        env, overlap, solved = ends[0].reshape(1, -1, 1), np.ones((len(stacks[0]), 1, 1)), []
        rest = np.ones((1, 1))
        for k, (site, stack) in enumerate(zip(sites, stacks, strict=True)):
            centre = np.tensordot(rest, tensors[k], 1)
            if first <= k <= last:
                matrix = _effective_matrix(env, site, far_envs[-1 - k])
                if len(stack):
                    fixed = overlaps.directions(overlap, stack, far_overlaps[k + 1])
                    matrix += (fixed.T * slopes[count:]) @ fixed.conj()
                lowest, margin = lowest_vector(matrix, centre.ravel(), margin / 4)
                centre = lowest.reshape(centre.shape)
            isometry, rest = np.linalg.qr(centre.reshape(-1, centre.shape[2]))
            solved.append(isometry.reshape(centre.shape))
            env = _extend(env, solved[-1], site, solved[-1])
            overlap = overlaps.extend(overlap, solved[-1], stack)
        tensors = [tensor.T for tensor in reversed(solved)]
        sites = [site.swapaxes(0, 1) for site in reversed(sites)]
        stacks, ends = [stack.swapaxes(1, 3) for stack in reversed(stacks)], ends[::-1]
    return tensors, margin


def _effective_matrix(near_env: ndarray, site: ndarray, far_env: ndarray) -> ndarray:
    """matrix[(i s j), (l t r)] = near_env[i, a, l] site[a, b, s, t] far_env[j, b, r]."""
    near_side = np.tensordot(near_env, site, (1, 0)).transpose(0, 3, 1, 4, 2)  # (i, s, l, t, b)
    rows = near_side.shape[0] * near_side.shape[1]
    matrix = near_side.reshape(rows, 1, rows, -1) @ np.ascontiguousarray(far_env)
    return matrix.reshape(rows * len(far_env), -1)


def _extend(env: ndarray, bra: ndarray, site: ndarray, ket: ndarray) -> ndarray:
    """Take one more site, with a dense MPO tensor, into a (bra, channel, ket) environment."""
    env = np.tensordot(np.tensordot(env, ket, 1), site, ((1, 2), (0, 3)))
    return np.tensordot(bra.conj(), env, ((0, 1), (0, 3))).transpose(0, 2, 1)
