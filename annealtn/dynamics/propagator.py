"""One step of exp(-iHt) or exp(-Ht), taken twice over so that its error is known.

A step is taken as two halves, which are kept, and as a whole, which is only compared with them.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.blocks.lists import flattened, listed, numbers_of
from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.blocks.operators import block_mpo
from annealtn.contract.blocks.threads import sector_threads
from annealtn.contract.centre import tdvp
from annealtn.contract.centre.records import KEEP, Canonical
from annealtn.contract.centre.steps import fill_environments
from annealtn.contract.overlaps import allocate_overlaps, facing_both_ways
from annealtn.limits import check_memory
from annealtn.operators.symmetry import Keys

# The shares of a step's allowance: for each half's truncation and projection, and for Lanczos.
_TRUNCATION, _PROJECTION, _LANCZOS = 0.12, 0.02, 0.06
_WIDENING, _FEWEST_NEW = 1.125, 4  # during a step, a bond may exceed bond_dim by so much
_COPIES = 4  # of a tensor, for each channel of the MPO, that a step holds
ROUNDING = 1e-15  # of one site's update

# Each operator's coefficient times the time, for the two sweeps from a time over a duration.
Weights = Callable[[float, float], ndarray]


class Half(NamedTuple):
    """Where half a step ends, and the distances that it adds."""

    mps: BlockMPS
    log_norm: float
    truncation: float
    projection: float
    lanczos: float
    forced: float  # the part of the first two that is due to bond_dim


class Propagator:
    """Each of the `operators` has an MPO, dims and a constant, and must conserve the `keys`."""

    def __init__(
        self, operators: Sequence[Any], keys: Keys, dtype: np.dtype, is_real_time: bool
    ) -> None:
        self._mpo, self._keys = block_mpo(tuple(operators), keys, dtype), keys
        self._constants = np.array([each.constant for each in operators])
        self._factor = dtype.type(-1j if is_real_time else -1.0)
        dims, self._right_end = operators[0].dims, self._mpo.boundary(np.ones(1), keys.total)
        self._overlaps = allocate_overlaps(facing_both_ways([], dims, dtype), dims, np.zeros(0))
        self._length = len(dims)

    def step(
        self,
        mps: BlockMPS,
        times: tuple[float, float, float],
        weights: Weights,
        bond_dim: int,
        allowance: float,
        rng: Generator,
        check: Callable[[], None],
    ) -> tuple[Half, Half, float]:
        """Return both halves, and the distance between their end and that of the whole step.

        `check` is called between the passes, and may raise.
        """
        start, middle, end = times
        bonds, most = max(self._length - 1, 1), int(_WIDENING * bond_dim) + _FEWEST_NEW
        dropped, missed = (
            max(share * allowance / math.sqrt(bonds), ROUNDING) ** 2
            for share in (_TRUNCATION, _PROJECTION)
        )
        tolerance = max(_LANCZOS * allowance / (8 * self._length), ROUNDING / 10)
        looser = tolerance * math.sqrt(8 * self._length)  # as if its errors were orthogonal
        self._check_memory(mps)
        state = self._loaded(mps)
        halves: list[Half] = []
        with sector_threads():
            for begun, ended in ((start, middle), (middle, end)):
                own = weights(begun, ended - begun)
                fill_environments(state)
                _, outside = tdvp.widen(state, self._boundary(own[0]), most, missed / 4, rng)
                if not halves:
                    whole = state._replace(
                        tensors=tdvp.copied(state.tensors), envs=tdvp.copied(state.envs)
                    )
                    other = weights(start, end - start)
                    tdvp.reweigh(whole, self._boundary(other[0]))
                    whole_log, _ = self._swept(whole, other, looser, rng, check)
                log_norm, lanczos = self._swept(state, own, tolerance, rng, check)
                lost, excess = tdvp.truncate(state, bond_dim, dropped)
                unmet = 2 * math.sqrt(max(outside - bonds * missed / 4, 0.0))
                distances = _chord(lost), 2 * math.sqrt(outside), lanczos, _chord(excess) + unmet
                halves.append(Half(self._unloaded(state), log_norm, *distances))
            overlap, apart = tdvp.compare(state, whole.tensors)
        gain = halves[0].log_norm + halves[1].log_norm - whole_log
        return halves[0], halves[1], math.hypot(math.sqrt(apart), abs(overlap - 1), gain)

    def moments(self, mps: BlockMPS) -> tuple[float, float]:
        """Return <H> of a lone operator, and its standard deviation within the tangent space.

        What truncation has left outside would swamp a small heat capacity.
        """
        state, unit, rng = self._loaded(mps), self._mpo.units[0], np.random.default_rng(0)
        with sector_threads():
            fill_environments(state)
            mean = numbers_of(state.envs, 0)[0].real * unit + self._constants[0]
            within, _ = tdvp.widen(state, np.ones(1, self._mpo.values.dtype), 0, 0.0, rng)
        return float(mean), math.sqrt(within) * unit

    def _check_memory(self, mps: BlockMPS) -> None:
        """bond_dim may be far above what is used, so this goes by the bonds as they are."""
        widths = np.diff(self._mpo.starts[:, 3])[:-1]
        numbers = _COPIES * int(widths @ [each.data.size for each in mps.tensors])
        work = f"The next step, from bond dimension {mps.bond_dim},"
        check_memory(numbers * self._mpo.values.itemsize, work, "Lower bond_dim, or raise tol.")

    def _swept(
        self,
        state: Canonical,
        weights: ndarray,
        tolerance: float,
        rng: Generator,
        check: Callable[[], None],
    ) -> tuple[float, float]:
        """Sweep left and right. The constants give the state its phase, or add to its norm."""
        first, second = map(self._boundary, weights)
        check()
        there = tdvp.sweep(state, first, 1, self._factor, tolerance, KEEP, rng)
        check()
        back = tdvp.sweep(state, second, 0, self._factor, tolerance, KEEP, rng)
        exponent = self._factor * (weights.sum(axis=0) @ self._constants)
        if exponent.imag:
            numbers_of(state.tensors, self._length - 1)[:] *= np.exp(1j * exponent.imag)
        return there[0] + back[0] + exponent.real, there[1] + back[1]

    def _boundary(self, weights: ndarray) -> ndarray:
        return (weights * self._mpo.units).astype(self._mpo.values.dtype)

    def _loaded(self, mps: BlockMPS) -> Canonical:
        bonds = mps.bonds
        data = np.concatenate([each.data for each in mps.tensors], dtype=self._mpo.values.dtype)
        starts = np.cumsum([0, *map(len, bonds)])
        tensors, envs = listed(np.concatenate(bonds), starts, data, self._mpo, self._right_end)
        return Canonical(tensors, envs, self._mpo, self._overlaps)

    def _unloaded(self, state: Canonical) -> BlockMPS:
        shapes, labels, data = flattened(state.tensors)
        return BlockMPS.from_table(labels, shapes[:, 1], data, self._keys)


def _chord(weight: float) -> float:
    """Return the distance from a state to its normalised part that lacks this weight."""
    return 2 * math.sin(math.asin(math.sqrt(min(weight, 1.0))) / 2)
