"""Operators as the block kernels read them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.environments import Site, extend
from annealtn.contract.blocks.stacks import Blocks, layout_of
from annealtn.contract.environments import stack_operators
from annealtn.operators.charged_mpo import ChargedMPO
from annealtn.operators.symmetry import Keys


@dataclass(frozen=True, eq=False)
class BlockMPO:
    """The direct sum of operators. `sites[near][k]` is seen from the left (0) or the right (1)."""

    sites: tuple[list[Site], list[Site]]
    keys: Keys

    @classmethod
    def stacked(cls, operators: Sequence[ChargedMPO], keys: Keys, dtype: np.dtype) -> "BlockMPO":
        """Give each operator one open channel at the left end."""
        mpo = stack_operators([each.mpo for each in operators], dtype)
        charges = [np.concatenate(bond) for bond in zip(*(o.keys for o in operators), strict=True)]
        steps = [
            keys.negated(each[:width]) for each, width in zip(charges, mpo.widths, strict=True)
        ]
        rightward, leftward = [], []
        for k, level in enumerate(keys.levels):
            entries = mpo.index[mpo.starts[k] : mpo.starts[k + 1]]
            values, back = mpo.values[mpo.starts[k] : mpo.starts[k + 1]], keys.negated(level)
            rightward.append(Site(entries, values, level, back, steps[k + 1], keys.moduli))
            turned = np.ascontiguousarray(entries[:, [1, 0, 2, 3]])
            leftward.append(Site(turned, values, back, level, steps[k], keys.moduli))
        return cls((rightward, leftward), keys)

    def boundary(self, weights: ndarray, key: int = 0) -> Blocks:
        """Return the environment at an end: the left one, unless `key` is the total."""
        bond = end_bond(key)
        layout = layout_of(bond, bond, np.zeros(len(weights), np.int64), self.keys.moduli)
        return Blocks(layout, bond, weights.astype(self.sites[0][0].values.dtype))

    def right_environments(self, tensors: Sequence[Blocks]) -> list[Blocks]:
        """Return one for each bond. The first lists the operators' values."""
        envs = [self.boundary(np.ones(1), self.keys.total)]
        for site, tensor in zip(reversed(self.sites[1]), reversed(tensors), strict=True):
            envs.append(extend(envs[-1], site, tensor))
        return envs[::-1]


def end_bond(key: int) -> ndarray:
    """Return a bond of one state."""
    return np.array([[key, 1]], np.int64)
