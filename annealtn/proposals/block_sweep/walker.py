"""The position of a block-sparse sweep: a right-canonical MPS with its environments."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.symmetric.forms import block_config, block_mps
from annealtn.ansatz.symmetric.meter import BlockMeter
from annealtn.contract import overlaps
from annealtn.contract.blocks.bonds import (
    carried,
    log_measure,
    orthonormal_rows,
    schmidt_rows,
)
from annealtn.contract.blocks.environments import applied_to_rows, extend, images_of, reachable
from annealtn.contract.blocks.expansion import enlarged
from annealtn.contract.blocks.mps import BlockMPS, allowed_part, dense, matrices
from annealtn.contract.blocks.stacks import HEIGHT, WIDTH, Blocks, mirror
from annealtn.contract.blocks.threads import sector_threads
from annealtn.contract.linalg import gaussian, split_rows
from annealtn.core.config import Config
from annealtn.core.target import Target
from annealtn.proposals.block_sweep.kernels import Surroundings, heated, lowered
from annealtn.proposals.centre.direct import LARGEST_CENTRE, lowest_vector
from annealtn.proposals.linearised import (
    MOST_PRODUCTS,
    REDUCTION,
    THOROUGH_PRODUCTS,
    THOROUGH_REDUCTION,
    LinearisedWalker,
)

WIDENING = 0.12  # the share of `bond_dim` by which a bond exceeds it on the way out
_FEWEST_NEW = 32  # states, times that share, however small the bond is
_SHAKE = 0.002  # a step size
_GROWTH = 3  # the most by which a bond is multiplied in a sweep

Update = Callable[[int, int, Surroundings, Blocks], tuple[ndarray, float]]


class BlockWalker(LinearisedWalker):
    """The walker of `BlockSweep`.

    Unless it samples, or `widening` is 0, a sweep renews the bonds. It widens each on the way out,
    along the residual (H - E) psi, and truncates it on the way back. Charges then gain and lose
    states. Greedy updates may leave a gain that is `negligible`, all of them together.
    """

    def __init__(self, target: Target, config: Config, leaps: int) -> None:
        self._meter, self._leaps = target.cached(_meter_of), leaps
        self.widening, self.negligible = WIDENING, 0.0
        self._take_up(block_mps(config).tensors)
        values = self._meter.read(self._envs, self._overlaps)
        super().__init__(target, values, len(self._meter.operators))
        self.moves = 2 * len(self._tensors) - 1
        self._no_directions = np.empty((0, 0), config.data.dtype)

    def config(self) -> Config:
        return block_config(BlockMPS(self._tensors, self._meter.mpo.keys), self._target.space)

    def shake(self, rng: Generator) -> None:
        """Renew the bonds with a small random step, which gives their new states some weight."""
        self._swept(0.0, _SHAKE, rng, sampling=False)

    def checkpoint(self) -> ndarray:
        return self._slopes

    def restore(self, slopes: ndarray) -> None:
        self._slopes = slopes

    def _take_up(self, tensors: list[Blocks]) -> None:
        self._tensors, self._overlaps = tensors, self._meter.right_overlaps(tensors)
        with sector_threads():
            self._envs = self._meter.mpo.right_environments(tensors)

    def _position(self) -> list:
        return [list(self._tensors), list(self._envs), list(self._overlaps)]

    def _return_to(self, position: list) -> None:
        self._tensors, self._envs, self._overlaps = position

    def _sweep(
        self,
        weights: ndarray,
        floor: float,
        beta: float,
        step_size: float,
        rng: Generator,
        sampling: bool,
    ) -> tuple[float, ndarray]:
        if sampling and not all(map(_can_be_filled, self._tensors)):
            mps = BlockMPS(self._tensors, self._meter.mpo.keys)
            self._take_up(mps.truncated(mps.bond_dim).tensors)
        update: Update = partial(self._heated, beta, step_size, sampling, rng)
        if beta == math.inf:
            update, self._margin = partial(self._lowered, rng), 0.0
        with sector_threads():
            total = self._there_and_back(update, weights, floor, sampling, rng)
        values = self._meter.read(self._envs, self._overlaps)
        return total if beta == math.inf else total / self.moves, values

    def _there_and_back(
        self, update: Update, weights: ndarray, floor: float, sampling: bool, rng: Generator
    ) -> float:
        """Each isometry is kept with the bond that faces the centre first."""
        meter, tensors, envs = self._meter, self._tensors, self._envs
        last, sites = len(tensors) - 1, meter.mpo.sites
        envs[0], penalties = meter.boundary(weights), weights[len(meter.operators) :].copy()
        if self._overlaps:
            self._overlaps[0] = np.ones_like(self._overlaps[0])
        centre, total, renews = tensors[0], 0.0, self.widening > 0.0 and not sampling
        for visit in range(2 * last + 1):
            near = int(visit >= last)  # 0 on the way out, 1 on the way back
            k, step = (2 * last - visit, -1) if near else (visit, 1)
            centre = mirror(centre) if visit == last else centre
            site, near_env = sites[near][k], envs[k + near]
            directions = self._directions(k, near, centre)
            around = near_env, site, envs[k + 1 - near], directions, penalties, floor
            data, outcome = update(k, near, around, centre)
            centre, total = Blocks(centre.layout, centre.other, data), total + outcome
            turned = mirror(centre)
            if renews and near:
                isometry = orthonormal_rows(schmidt_rows(turned, self._target.space.bond_dim))
            else:
                isometry = orthonormal_rows(turned)
                isometry = self._widened(k, centre, isometry, rng) if renews else isometry
            if sampling and near:
                _randomise_gauge(isometry, rng)
            tensors[k], envs[k + 1 - near] = isometry, extend(near_env, site, isometry)
            if self._overlaps:
                old, stack = self._overlaps[k + near], self._stack(k, near)
                self._overlaps[k + 1 - near] = overlaps.extend(old, dense(isometry).T, stack)
            if visit < 2 * last:
                onward = sites[near][k + step].onward
                centre = carried(turned, isometry, tensors[k + step], onward, site.moduli)
        return total

    def _widened(self, k: int, centre: Blocks, kept: Blocks, rng: Generator) -> Blocks:
        if k + 1 == len(self._tensors):
            return kept
        (rightward, leftward), following = self._meter.mpo.sites, self._tensors[k + 1]
        held = int(kept.layout[:, HEIGHT].sum())
        room = min(math.ceil((1 + self.widening) * self._target.space.bond_dim), _GROWTH * held)
        room = max(room, held + math.ceil(self.widening * _FEWEST_NEW))
        span, far_span = (
            reachable(centre.layout, rightward[k]),
            reachable(following.other, leftward[k + 1]),
        )
        near = kept, images_of(self._envs[k], rightward[k], centre, span)
        far = following, images_of(self._envs[k + 2], leftward[k + 1], mirror(following), far_span)
        capacity = self._meter.symmetry.capacities[k + 1]
        return enlarged(near, far, span, capacity, room, rng)

    def _lowered(
        self, rng: Generator, k: int, near: int, around: Surroundings, centre: Blocks
    ) -> tuple[ndarray, float]:
        if self._target.stiff and centre.data.size <= LARGEST_CENTRE:
            return self._solved(around, centre)
        least = self.negligible / self._unit
        if self.thorough and near and k == len(self._tensors) // 2:
            # Between two levels that are `least` apart, the squared residual is only its square.
            return lowered(around, centre, THOROUGH_PRODUCTS, THOROUGH_REDUCTION, least**2, rng)
        return lowered(around, centre, MOST_PRODUCTS, REDUCTION, least / self.moves, rng)

    def _solved(self, around: Surroundings, centre: Blocks) -> tuple[ndarray, float]:
        near_env, site, far_env, directions, penalties, _ = around
        axes = np.eye(centre.data.size, dtype=centre.data.dtype)
        matrix = applied_to_rows(near_env, site, far_env, centre, axes).T
        if len(penalties):
            matrix += (directions.T * penalties) @ directions.conj()
        lowest, self._margin = lowest_vector(matrix.copy(), centre.data, self._margin / 4)
        before, after = (np.vdot(each, matrix @ each).real for each in (centre.data, lowest))
        return lowest, max(before - after, 0.0)

    def _heated(
        self,
        beta: float,
        step_size: float,
        sampling: bool,
        rng: Generator,
        k: int,
        near: int,
        around: Surroundings,
        centre: Blocks,
    ) -> tuple[ndarray, float]:
        moved, log_ratio = heated(around, centre, beta, step_size, self._leaps, rng)
        if sampling:
            log_ratio += self._log_measure(k, near, centre._replace(data=moved))
            log_ratio -= self._log_measure(k, near, centre)
        probability = math.exp(min(log_ratio, 0.0))
        return (moved if rng.random() < probability else centre.data), probability

    def _log_measure(self, k: int, near: int, centre: Blocks) -> float:
        """Return the log density of Haar-random blocks, relative to a uniform centre at site k."""
        total, turned = 0.0, mirror(centre) if near else centre
        for j in range(k - 1, -1, -1):
            total += log_measure(turned, self._tensors[j])
            site, isometry = self._meter.mpo.sites[1][j], orthonormal_rows(turned)
            turned = mirror(carried(turned, isometry, self._tensors[j], site.onward, site.moduli))
        return total * centre.data.itemsize / 8

    def _directions(self, k: int, near: int, centre: Blocks) -> ndarray:
        if not self._overlaps:
            return self._no_directions
        near_env, far_env = self._overlaps[k + near], self._overlaps[k + 1 - near]
        rows = overlaps.directions(near_env, self._stack(k, near), far_env)
        shape = near_env.shape[1], -1, far_env.shape[1]
        return np.array([allowed_part(row.reshape(shape), centre) for row in rows])

    def _stack(self, k: int, near: int) -> ndarray:
        return self._meter.stacks[k].swapaxes(1, 3) if near else self._meter.stacks[k]


def _meter_of(target: Target) -> BlockMeter:
    return BlockMeter(target.observables, target.space)


def _randomise_gauge(isometry: Blocks, rng: Generator) -> None:
    """Haar-random blocks favour no basis of a bond, and a QR decomposition does."""
    for matrix in matrices(isometry):
        noise = gaussian(rng, matrix[:, : len(matrix)]).reshape(len(matrix), -1)
        matrix[:] = split_rows(noise, len(matrix))[1] @ matrix


def _can_be_filled(tensor: Blocks) -> bool:
    layout = mirror(tensor).layout
    return bool((layout[:, HEIGHT] <= layout[:, WIDTH]).all())
