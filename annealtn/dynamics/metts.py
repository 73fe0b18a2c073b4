"""One chain of minimally entangled typical thermal states (METTS), cooled from β = 0.

A product state i is evolved to exp(-βH / 2) i, measured, and collapsed into another. That keeps the
distribution <i| exp(-βH) |i> / Z. The chain begins with an exact draw at β = 0, and is weighted as
in annealed importance sampling. So it is unbiased even where it sticks, and its weight estimates Z.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

import numpy as np
import scipy.fft
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.blocks.stacks import written_out
from annealtn.dynamics.course import Course, Point
from annealtn.measuring.chain import BlockChain

_FEWEST_SAMPLES = 8  # of a chain, at each temperature


def ladder(stops: Sequence[float], scale: float, length: int) -> list[float]:
    """Return the values of β / 2 at which a chain takes a step. It stays a while at each stop.

    The spread of energies is about scale √length / (1 + β scale). With the square of its integral
    over β as their number, even steps keep the variance of the log of a weight near one.
    """
    depths = [math.log1p(2 * stop * scale) for stop in (0.0, *stops)]
    density = max(length * depths[-1], 1.0) / 2
    samples = max(math.ceil(density * depths[-1] / math.sqrt(len(stops))), _FEWEST_SAMPLES)
    steps: list[float] = []
    for stop, shallow, deep in zip(stops, depths, depths[1:], strict=False):
        between = np.linspace(shallow, deep, math.ceil(density * (deep - shallow)) + 1)[1:-1]
        steps += [*(np.expm1(between) / (2 * scale)).tolist(), *[stop] * samples]
    return steps


def chain(
    course: Course,
    start: BlockMPS,
    steps: Iterable[float],
    turns: Callable[[int], bool],
    rng: Generator,
) -> Iterator[tuple[Point, float]]:
    """Yield each step's state, with the log of the chain's weight.

    `start` is collapsed first. The collapses that `turns` picks by number use another basis.
    """
    mps, time, log_weight = start, 0.0, 0.0
    for number, later in enumerate(steps):
        first = Point(_collapsed(mps, turns(number), rng))
        *before, point = course.through(first, [time, later] if 0 < time < later else [later])
        if time < later:
            log_weight += 2 * (point.log_norm - sum(each.log_norm for each in before))
        mps, time = point.mps, later
        yield point, log_weight


def _collapsed(mps: BlockMPS, is_turned: bool, rng: Generator) -> BlockMPS:
    if not is_turned:
        return BlockMPS.of_levels(BlockChain.of_blocks(mps).shots(1, rng)[0].tolist(), mps.keys)
    bases = [_other_basis(len(each)) for each in mps.keys.levels]
    turned = [basis @ written_out(each) for basis, each in zip(bases, mps.tensors, strict=True)]
    levels = BlockChain.of_dense(turned).shots(1, rng)[0]
    return BlockMPS.of_dense(
        [each[None, k, :, None] for each, k in zip(bases, levels, strict=True)]
    )


@cache
def _other_basis(dim: int) -> ndarray:
    """Its rows are real, and spread over all levels. For a spin 1/2 they lie along x."""
    return scipy.fft.dct(np.eye(dim), axis=0, norm="ortho")
