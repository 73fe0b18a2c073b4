"""What the truncations of one side's boundaries do to the energy, up to a product of two errors.

A dual boundary is carried in from the other side: the sum of the strips passed so far, each with
its centred operator inside. Its overlap with a row's discarded part is that part's effect.
"""

import math
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.peps.layers import upside_down, with_operator
from annealtn.contract.peps.norms import RowNorms, absorption_noise, step_error
from annealtn.contract.peps.terms import StripOperator, idle_strip

# Of the boundary dimension; the second is shared among the channels of a strip's MPO. With these
# the duals' defects are about as large as the products of two errors.
_DUAL_SHARE, _SOURCE_SHARE = 0.75, 1.2


class Boundary(NamedTuple):
    """A normalised MPS, within `error` of a multiple of the exact boundary.

    The row before it, applied to the boundary before that, is about `norm` times it.
    """

    mps: Any
    error: float
    norm: float


class Source(NamedTuple):
    """A strip of one row, its estimated value and norm, and a bound on its centred operator."""

    strip: StripOperator
    estimate: float
    norm: float
    centred: float


class _Vector(NamedTuple):
    mps: Any  # normalised
    size: float
    error: float  # by which it misses what it stands for


def truncation_effect(
    layers: ndarray,
    norms: RowNorms,
    sources: Mapping[int, Source],
    below: Sequence[Boundary],
    above: Sequence[Boundary],
    max_bond: int,
    path: ModuleType,
) -> tuple[float, float]:
    """Return the effect of the errors of the boundaries `below`, and a bound on the rest."""
    columns, leg = layers.shape[1], layers.shape[-1]
    dual_bond, downward = math.ceil(_DUAL_SHARE * max_bond), upside_down(layers)[::-1]
    plain_noise = math.expm1(columns * math.sqrt(leg) * step_error(leg, 2 * max_bond, 1))
    sweeps = absorption_noise(columns)
    slack = 1 + float(norms.root_noise.max())
    identity = np.broadcast_to(np.eye(leg).reshape(leg, 1, 1, leg), (columns, leg, 1, 1, leg))

    def applied(row: ndarray, mps: Any, factor: float, bond: int, noise: float) -> _Vector:
        mps, norm, discarded = path.absorb(mps, row, bond)
        return _Vector(mps, factor * norm, factor * (discarded * slack + sweeps * noise))

    def from_strip(i: int, source: Source) -> _Vector:
        strip, root_noise = source.strip, float(norms.root_noise[i])
        coarse = applied(
            identity,
            above[i].mps,
            1.0,
            math.ceil(_SOURCE_SHARE * max_bond / strip.width),
            plain_noise,
        )
        # A QR mixes the MPO's channels, so an error in one can have the size of any other.
        mixing = (strip.width + strip.size + abs(source.estimate)) ** 2
        share = mixing * strip.width * float(norms.noise[i]) / root_noise
        noise = math.sqrt(mixing) * share * root_noise if share <= 1 else math.inf
        row = with_operator(downward[i], strip, source.estimate)
        vector = applied(row, coarse.mps, coarse.size / source.norm, dual_bond, noise)
        return vector._replace(error=vector.error + source.centred * coarse.error / source.norm)

    effect, radius, dual = 0.0, 0.0, None
    for i in reversed(range(len(layers))):
        parts = []
        if dual is not None:
            factor, noise = dual.size / below[i + 1].norm, float(norms.noise[i])
            kept = _overlap(path.unpack(dual.mps), path.unpack(below[i + 1].mps))
            whole, _ = path.sandwich(dual.mps, layers[i : i + 1], idle_strip(columns), below[i].mps)
            effect += factor * (whole - below[i + 1].norm * kept)
            radius += factor * (noise + below[i + 1].norm * plain_noise)
        if i == 0:  # whose boundary is exact
            break
        if dual is not None:
            parts.append(applied(downward[i, :, 0], dual.mps, factor, dual_bond, noise))
        if i in sources:
            parts.append(from_strip(i, sources[i]))
        missed = sum(part.error for part in parts)
        parts = [part for part in parts if part.size > 0.0]
        if len(parts) == 2:
            total = math.hypot(*(part.size for part in parts))
            summed = _sum(*((path.unpack(part.mps), part.size / total) for part in parts))
            parts = [applied(identity, path.pack(summed), total, dual_bond, 2 * plain_noise)]
            missed += parts[0].error
        dual = parts[0] if parts and parts[0].size > 0.0 else None
        radius += missed * below[i].error
    return effect, radius


def _overlap(first: Sequence[ndarray], second: Sequence[ndarray]) -> float:
    env = np.ones((1, 1))
    for upper, lower in zip(first, second, strict=True):
        opened = (env @ lower.reshape(len(lower), -1)).reshape(-1, lower.shape[2])
        env = upper.reshape(-1, upper.shape[2]).T @ opened
    return float(env.item())


def _sum(
    first: tuple[Sequence[ndarray], float], second: tuple[Sequence[ndarray], float]
) -> list[ndarray]:
    """Return a weighted sum of two MPS, on the direct sum of their bonds."""
    tensors = []
    for upper, lower in zip(first[0], second[0], strict=True):
        (a, leg, b), (c, _, d) = upper.shape, lower.shape
        tensors.append(np.zeros((a + c, leg, b + d)))
        tensors[-1][:a, :, :b], tensors[-1][a:, :, b:] = upper, lower
    tensors[0] = tensors[0].sum(axis=0, keepdims=True)
    tensors[-1] = tensors[-1] @ np.array([[first[1]], [second[1]]])
    return tensors
