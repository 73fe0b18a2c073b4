"""A whole block-sparse MPS, and the ways between it and a dense one."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.bonds import carried
from annealtn.contract.blocks.environments import extend, images_of, reachable
from annealtn.contract.blocks.operators import BlockMPO, block_mpo, end_bond
from annealtn.contract.blocks.stacks import (
    HEIGHT,
    KEY,
    OFFSET,
    WIDTH,
    Blocks,
    layout_of,
    mirror,
    written_out,
)
from annealtn.contract.blocks.threads import sector_threads
from annealtn.contract.readable import to_mps
from annealtn.limits import check_memory
from annealtn.operators.charged_mpo import charged_form
from annealtn.operators.powers import shifted
from annealtn.operators.sparse import HasMPO
from annealtn.operators.symmetry import Keys, no_keys

_NO_AMPLITUDE = 1e-13  # of a normalised state; less is rounding


@dataclass(frozen=True, eq=False)
class BlockMPS:
    """A normalised, right-canonical MPS. A bond's key is the charge of the sites on its left."""

    tensors: list[Blocks]  # each with its left bond first
    keys: Keys

    @classmethod
    def from_bonds(cls, bonds: Sequence[ndarray], data: ndarray, keys: Keys) -> Self:
        """Return the state whose tensors' numbers lie end to end in `data`, which it shares."""
        tensors, start = [], 0
        for (left, right), steps in zip(pairwise(bonds), keys.levels, strict=True):
            layout = layout_of(left, right, steps, keys.moduli)
            size = int(layout[:, HEIGHT] @ layout[:, WIDTH])
            tensors.append(Blocks(layout, right, data[start : start + size]))
            start += size
        if start != len(data):
            raise ValueError("the blocks of a state do not fill its data")
        return cls(tensors, keys)

    @classmethod
    def from_table(cls, labels: ndarray, heights: ndarray, data: ndarray, keys: Keys) -> Self:
        """The same, from the (site, key) and the number of states of each left bond's charges."""
        table = np.column_stack([labels[:, 1], heights])
        bonds = np.split(table, 1 + np.flatnonzero(np.diff(labels[:, 0])))
        return cls.from_bonds([*bonds, end_bond(keys.total)], data, keys)

    @classmethod
    def of_levels(cls, levels: Sequence[int], keys: Keys) -> Self:
        """Return a basis state, which must have the keys' total."""
        key, bonds, parts = 0, [end_bond(0)], []
        for level, steps in zip(levels, keys.levels, strict=True):
            key = int(keys.added(key, int(steps[level])))
            bonds.append(end_bond(key))
            parts.append(np.flatnonzero(steps == steps[level]) == level)
        return cls.from_bonds(bonds, np.concatenate(parts, dtype=float), keys)

    @classmethod
    def of_dense(cls, tensors: Sequence[ndarray]) -> Self:
        """Return right-canonical (left, physical, right) tensors as a single sector."""
        bonds = [np.array([[0, len(each)]]) for each in tensors]
        data, keys = (
            np.concatenate([each.ravel() for each in tensors]),
            no_keys(tuple(each.shape[1] for each in tensors)),
        )
        return cls.from_bonds([*bonds, end_bond(0)], data, keys)

    @classmethod
    def projected(cls, tensors: Sequence[ndarray], keys: Keys, bond_dim: int) -> Self | None:
        """Return the part of a normalised, left-canonical dense MPS that is in the sector, if any.

        It is exact if the state is wholly in the sector, and its bonds are within `bond_dim`.
        """
        rests, bond = {keys.total: np.ones((1, 1))}, end_bond(keys.total)
        blocks: list[Blocks] = []
        for tensor, steps in zip(reversed(tensors), reversed(keys.levels), strict=True):
            factors = {}
            for key in np.unique(keys.added(bond[:, :1], steps, -1)).tolist():
                partners = enumerate(np.asarray(keys.added(key, steps)).tolist())
                parts = [tensor[:, s] @ rests[right] for s, right in partners if right in rests]
                factors[key] = np.linalg.svd(np.hstack(parts), full_matrices=False)
            if len(blocks) + 1 == len(tensors):
                factors = {key: factors[key] for key in factors if key == 0}
            values = np.sort(np.concatenate([[0.0], *(each.S for each in factors.values())]))
            least = values[: -4 * bond_dim].max(initial=_NO_AMPLITUDE)
            # The sites to come may be able to complete only a light charge, so each keeps a state.
            ranks = {
                key: max(int((least < each.S).sum()), 1)
                for key, each in factors.items()
                if each.S[0] > _NO_AMPLITUDE
            }
            if not ranks:
                return None
            rests = {key: (factors[key].U * factors[key].S)[:, :n] for key, n in ranks.items()}
            data = np.concatenate([factors[key].Vh[:n].ravel() for key, n in ranks.items()])
            layout = layout_of(np.array(list(ranks.items())), bond, steps, keys.moduli)
            blocks.append(Blocks(layout, bond, data))
            bond = layout
        return cls(blocks[::-1], keys).truncated(bond_dim)

    @property
    def bonds(self) -> list[ndarray]:
        """Each bond's keys, with the number of states of each."""
        return [
            *(tensor.layout[:, :2].copy() for tensor in self.tensors),
            end_bond(self.keys.total),
        ]

    @property
    def bond_dim(self) -> int:
        """The largest bond."""
        return max(int(tensor.layout[:, HEIGHT].sum()) for tensor in self.tensors)

    def truncated(self, bond_dim: int) -> Self:
        """Keep the largest Schmidt values, bond by bond. No bond is left with unusable states."""
        tensors, mpo = list(self.tensors), block_mpo((), self.keys, self.tensors[0].data.dtype)
        centre = tensors[0]._replace(data=tensors[0].data / np.linalg.norm(tensors[0].data))
        for k in range(1, len(tensors)):
            tensors[k - 1], centre = carried(centre, tensors[k], mpo.site(k, 0), int(bond_dim))
        centre = mirror(centre)
        for k in reversed(range(len(tensors) - 1)):
            tensors[k + 1], centre = carried(centre, tensors[k], mpo.site(k, 1), 0)
        return type(self)([mirror(centre), *tensors[1:]], self.keys)

    def state(self) -> Any:
        """Return a new, dense quimb MPS."""
        sizes = [int(bond[:, HEIGHT].sum()) for bond in self.bonds]
        numbers = sum(
            a * b * len(s) for (a, b), s in zip(pairwise(sizes), self.keys.levels, strict=True)
        )
        work = f"The dense form of this MPS, of bond dimension {max(sizes)},"
        remedy = "Save the result, which keeps only the blocks, and open it on a larger machine."
        check_memory(numbers * self.tensors[0].data.itemsize, work, remedy)
        return to_mps([written_out(tensor) for tensor in self.tensors])

    def energy(self, ham: Any) -> float:
        """Return <H>."""
        return self._mean(ham) + ham.constant

    def moments(self, ham: HasMPO) -> tuple[float, float]:
        """Return <H - constant>, and the variance as the squared norm of (H - <H>) psi."""
        operator, mean = charged_form(ham, self.keys), self._mean(ham)
        operator = operator._replace(mpo=shifted(operator.mpo, ham.dims[0], mean / operator.unit))
        mpo = BlockMPO.stacked([operator], self.keys, self.tensors[0].data.dtype)
        rest = mpo.boundary(mpo.units)
        for k, tensor in enumerate(self.tensors):
            site = mpo.site(k, 0)
            images = images_of(rest, site, tensor, reachable(rest.layout, site))
            used = images.layout[:, WIDTH] > 0
            factors = [np.linalg.qr(each, "r") for each in matrices(images) if each.size]
            bond = np.column_stack([images.layout[used, KEY], [len(each) for each in factors]])
            layout = layout_of(bond, tensor.other, site.channels, site.moduli)
            rest = Blocks(layout, tensor.other, np.concatenate([np.ravel(f) for f in factors]))
        return mean, float(np.vdot(rest.data, rest.data).real)

    def _mean(self, ham: HasMPO) -> float:
        dtype = np.result_type(self.tensors[0].data, charged_form(ham, self.keys).mpo.values)
        mpo = block_mpo((ham,), self.keys, dtype)
        env = mpo.boundary(np.ones(1), self.keys.total)
        with sector_threads():
            for k in reversed(range(len(self.tensors))):
                data = self.tensors[k].data.astype(dtype, copy=False)
                env = extend(env, mpo.site(k, 1), self.tensors[k]._replace(data=data))
        return float(env.data[0].real * mpo.units[0])


def matrices(blocks: Blocks) -> list[ndarray]:
    """Return a view of each charge's matrix."""
    shapes = blocks.layout[:, [HEIGHT, WIDTH, OFFSET]].tolist()
    return [blocks.data[start : start + m * n].reshape(m, n) for m, n, start in shapes]
