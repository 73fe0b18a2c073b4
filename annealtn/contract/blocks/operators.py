"""Operators as the block kernels read them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.environments import Site
from annealtn.contract.blocks.stacks import Blocks, layout_of
from annealtn.contract.environments import identity_operator, stack_operators
from annealtn.contract.jit import subkernel
from annealtn.operators.charged_mpo import ChargedMPO, charged_form
from annealtn.operators.sparse import HasMPO
from annealtn.operators.symmetry import Keys


class BlockMPO(NamedTuple):
    """The direct sum of operators, each divided by its entry of `units`."""

    entries: ndarray
    values: ndarray
    steps: ndarray  # of the levels going right, then of those going left, then of the channels
    starts: ndarray  # (site, where its entries and its three kinds of step start)
    moduli: ndarray
    units: ndarray

    @classmethod
    def stacked(cls, operators: Sequence[ChargedMPO], keys: Keys, dtype: np.dtype) -> "BlockMPO":
        """Give each operator one open channel at the left end."""
        mpo = stack_operators([each.mpo for each in operators], dtype)
        bonds = zip(*(each.keys for each in operators), strict=True)
        levels = np.concatenate(keys.levels)
        channels = np.concatenate([part for bond in bonds for part in bond])[: mpo.widths.sum()]
        steps = np.concatenate([levels, keys.negated(np.append(levels, channels))])
        firsts = np.cumsum([0, *map(len, keys.levels)])
        starts = np.zeros((len(firsts) + 1, 4), np.int64)
        starts[:-1, :3] = np.column_stack([mpo.starts, firsts, firsts + len(levels)])
        starts[:, 3] = np.cumsum([2 * len(levels), *mpo.widths])
        units = np.array([each.unit for each in operators])
        return cls(mpo.index, mpo.values, steps, starts, keys.moduli, units)

    def site(self, k: int, near: int) -> Site:
        """`site_at`, for Python."""
        return site_at.py_func(self, k, near)  # type: ignore[attr-defined]

    def boundary(self, weights: ndarray, key: int = 0) -> Blocks:
        """Return the environment at an end: the left one, unless `key` is the total."""
        bond = end_bond(key)
        layout = layout_of(bond, bond, np.zeros(len(weights), np.int64), self.moduli)
        return Blocks(layout, bond, weights.astype(self.values.dtype))


@subkernel
def site_at(mpo: BlockMPO, k: int, near: int) -> Site:
    """Return site `k`, approached from the left (`near` 0) or the right (1)."""
    starts, steps, far = mpo.starts, mpo.steps, k + 1 - near
    return Site(
        mpo.entries[starts[k, 0] : starts[k + 1, 0]],
        mpo.values[starts[k, 0] : starts[k + 1, 0]],
        near,
        steps[starts[k, 1 + near] : starts[k + 1, 1 + near]],
        steps[starts[k, 2 - near] : starts[k + 1, 2 - near]],
        steps[starts[far, 3] : starts[far + 1, 3]],
        mpo.moduli,
    )


@lru_cache(maxsize=8)  # each bond dimension of a run has a meter of its own
def block_mpo(operators: tuple[HasMPO, ...], keys: Keys, dtype: np.dtype) -> BlockMPO:
    """Return the operators' sum; or the identity, if there are none."""
    charged = [charged_form(operator, keys) for operator in operators]
    if not charged:
        identity = identity_operator([len(level) for level in keys.levels])
        charged = [ChargedMPO(identity, [np.zeros(1, np.int64)] * len(identity.widths), 0.0, 1.0)]
    return BlockMPO.stacked(charged, keys, dtype)


def end_bond(key: int) -> ndarray:
    """Return a bond of one state."""
    return np.array([[key, 1]], np.int64)
