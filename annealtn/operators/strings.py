"""A Hamiltonian as a sum of strings: products of traceless basis elements.

Odd elements on different sites anticommute. Their Jordan-Wigner signs are not in the strings, and
appear only in what is built from them, so that fermions can be put in any order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from annealtn.operators.alphabets import Alphabet, alphabet_of, ladders_of, numbered
from annealtn.operators.channels import table_to_mpo
from annealtn.operators.kinds import SiteKind, plain_kinds, with_strings
from annealtn.operators.sparse import SparseMPO
from annealtn.operators.table import String, TermTable

_MOST_LADDERS = 16  # for each string, on average. One that flips m sites becomes 2^m


class Term(NamedTuple):
    """A product of one-site matrices, with its coefficient and any signs of fermions folded in.

    Attributes
    ----------
    positions : tuple of int
        Ascending indices into ``Hamiltonian.sites``.
    factors : tuple of ndarray
        The read-only matrix at each position. Each is traceless, but for a t-J site's (-1)^F.
    """

    positions: tuple[int, ...]
    factors: tuple[np.ndarray, ...]


@dataclass(frozen=True, eq=False)
class StringSum:
    """A Hermitian operator: ``constant`` plus distinct, and so orthonormal, strings.

    If no string has more than two sites, it is within `rounding`, in operator norm, of the exact
    sum of what was given.
    """

    kinds: tuple[SiteKind, ...]
    constant: float
    table: TermTable
    rounding: float

    @cached_property
    def dims(self) -> tuple[int, ...]:
        return tuple([kind.dim for kind in self.kinds])

    @cached_property
    def is_fermionic(self) -> bool:
        return any(kind.is_fermionic for kind in set(self.kinds))

    @property
    def is_real(self) -> bool:
        return self.table.values.dtype.kind != "c"

    @property
    def norm(self) -> float:
        """The standard deviation at infinite temperature."""
        return float(scipy.linalg.norm(self.table.values)) if len(self.table.values) else 0.0

    @cached_property
    def alphabets(self) -> list[Alphabet]:
        """Those of the sites."""
        return list(
            map({kind: alphabet_of(kind) for kind in set(self.kinds)}.__getitem__, self.kinds)
        )

    @property
    def odd(self) -> np.ndarray:
        """Which factors of the table are odd."""
        alphabets, numbers = numbered(self.alphabets)
        return self.table.looked_up([each.odd for each in alphabets], numbers)

    @cached_property
    def mpo(self) -> SparseMPO:
        """The operator without its constant."""
        return table_to_mpo(self.table, self.alphabets)

    def build_mpo(self, seconds: float) -> None:
        """Have the MPO ready within so many seconds, or raise a `TimeoutError`."""
        if "mpo" not in vars(self):
            vars(self)["mpo"] = table_to_mpo(self.table, self.alphabets, seconds)

    @cached_property
    def ladder_mpo(self) -> SparseMPO | None:
        """The same in ladders, where a channel has one charge. None if it is so, or too long."""
        if all(kind.is_fermionic for kind in set(self.kinds)):
            return None
        table, ladders = self.table, list(map(ladders_of, self.kinds))
        flips = np.bincount(table.owners, self.moving, len(table.values))
        if np.exp2(flips.clip(max=60)).sum() > _MOST_LADDERS * len(flips):
            return None
        spelt = respelt(table, self.alphabets, ladders).merged()
        return table_to_mpo(spelt.taken(np.flatnonzero(abs(spelt.values) > spelt.noise)), ladders)

    def terms(self) -> tuple[Term, ...]:
        """The strings as matrices, merged where only the last factor differs."""
        last_factors: dict[tuple[String, int], np.ndarray] = {}
        for string, value in zip(self.table.strings(), self.table.values.tolist(), strict=True):
            position, element = string[-1]
            key = (string[:-1], position)
            factor = value * self.alphabets[position].matrices[element]
            last_factors[key] = last_factors[key] + factor if key in last_factors else factor
        terms = []
        for (head, last_position), last_factor in last_factors.items():
            factors = [(k, self.alphabets[k].matrices[element]) for k, element in head]
            product = with_strings([*factors, (last_position, last_factor)], self.kinds)
            positions = sorted(k for k in product if not _is_identity(product[k]))
            for matrix in product.values():
                matrix.flags.writeable = False
            terms.append(Term(tuple(positions), tuple(product[k] for k in positions)))
        return tuple(sorted(terms, key=lambda term: term.positions))

    @cached_property
    def hermitian(self) -> dict[String, float]:
        """The real weight of each string, when antisymmetric elements are multiplied by i."""
        table = self.table
        weights = table.values * table.products(np.where(table.antisymmetric_factors(), -1j, 1))
        return dict(zip(table.strings(), weights.real.tolist(), strict=True))

    @property
    def sizes(self) -> dict[String, float]:
        """The modulus of each string's weight."""
        return dict(zip(self.table.strings(), abs(self.table.values).tolist(), strict=True))

    @property
    def moving(self) -> np.ndarray:
        """Which factors of the table change their site's level."""
        alphabets, numbers = numbered(self.alphabets)
        rows = [abs(each.matrices.diagonal(0, 1, 2)).sum(axis=1) == 0 for each in alphabets]
        return self.table.looked_up(rows, numbers)

    def diagonal(self) -> "StringSum":
        """Its diagonal terms, which have no signs, as terms of spins."""
        table, kinds = self.table, plain_kinds(self.dims)
        table = table.taken(np.flatnonzero(table.products(~self.moving)))
        table = respelt(table, self.alphabets, list(map(alphabet_of, kinds)))
        return StringSum(kinds, self.constant, table.merged(), self.rounding)

    def placed(self, positions: Sequence[int], kinds: Sequence[SiteKind]) -> "StringSum":
        """The same operator on sites of these kinds, with its site k at ``positions[k]``."""
        moved = self.table._replace(positions=np.array(positions, np.int64)[self.table.positions])
        return replace(self, kinds=tuple(kinds), table=moved.ascending(self.odd))


def _is_identity(matrix: np.ndarray) -> bool:
    return np.array_equal(matrix, np.eye(len(matrix)))


def respelt(table: TermTable, old: Sequence[Alphabet], new: Sequence[Alphabet]) -> TermTable:
    """Return strings in other alphabets. Some of them may now be the same."""
    pairs, numbers = numbered(list(zip(old, new, strict=True)))
    stride = max(len(each.matrices) for pair in pairs for each in pair)
    used, letters = np.unique(
        numbers[table.positions] * stride + table.elements, return_inverse=True
    )
    rows = []
    for number, (before, after) in enumerate(pairs):
        own = after.expanded(before.matrices[used[used // stride == number] % stride])
        rows.append(np.pad(own, ((0, 0), (0, stride - own.shape[1]))))
    return table._replace(elements=letters).substituted(np.concatenate(rows))
