"""What the steps of a centre work on."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import typeof_impl
from numpy import ndarray

from annealtn.contract.overlaps import Overlaps

Tensor = Any  # a three-axis array, or `Blocks`


class Canonical(NamedTuple):
    """An MPS in mixed-canonical form, with an environment on each bond. Steps change it in place.

    Each isometry has the bond that faces the centre first, so both directions are the same code.
    """

    tensors: Any  # `Packed`, or a typed list of `Blocks`
    envs: Any
    mpo: Any  # `SparseMPO` or `BlockMPO`
    overlaps: Overlaps


_numba_types: dict[tuple, object] = {}


@typeof_impl.register(Canonical)
def _numba_type(state: Canonical, context: object) -> object:
    """At each call numba would walk all its arrays in Python, for as long as ten sites take."""
    kind = type(state.mpo), state.mpo.values.dtype
    if kind not in _numba_types:
        _numba_types[kind] = typeof_impl.dispatch(tuple)(state, context)
    return _numba_types[kind]


class Renewal(NamedTuple):
    """How a bond's states are chosen as the centre passes. The dense kernels keep them."""

    bond_dim: int
    widening: float  # the share of `bond_dim` to add going right, and truncate going left; or 0
    random_gauge: bool  # whether to turn each charge's states at random, going left
    capacities: ndarray  # see Symmetry.capacities
    starts: ndarray


KEEP = Renewal(0, 0.0, False, np.zeros((0, 2), np.int64), np.zeros(0, np.int64))


class Bond(NamedTuple):
    """The centre between two sites."""

    centre: Tensor  # (near, 1, far)
    near_env: Tensor


class Effective(NamedTuple):
    """H_eff: the MPO's part, plus projectors on `directions` with these `penalties`.

    `floor` is the size that rounding is judged against: 1, or 0 if there are only projectors.
    """

    operator: tuple
    directions: ndarray
    penalties: ndarray
    floor: float
