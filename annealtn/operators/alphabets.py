"""The one-site matrices that the strings of a sum are spelt in.

Those of spins and bosons are `basis.basis`. Those of fermions are ladders: orthonormal too, but
each changes every charge by a definite amount.
"""

import functools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy import ndarray

from annealtn.operators.basis import antisymmetric, basis, expand
from annealtn.operators.kinds import ELECTRON, SiteKind
from annealtn.operators.tolerances import DUST

Item = TypeVar("Item", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Alphabet:
    """`matrices[0]` is the identity. `signs` is the diagonal of (-1)^F."""

    matrices: ndarray
    signs: ndarray

    @functools.cached_property
    def odd(self) -> ndarray:
        """Which elements change the number of fermions by one."""
        return np.count_nonzero(self.matrices[:, np.outer(self.signs, self.signs) < 0], axis=1) > 0

    @functools.cached_property
    def entries(self) -> tuple[ndarray, ndarray, ndarray]:
        """The rows, columns and values of each element's entries, padded with zeros."""
        flat, dim = self.matrices.reshape(len(self.matrices), -1), len(self.signs)
        places = np.argsort(flat == 0, axis=1, kind="stable")[:, : (flat != 0).sum(axis=1).max()]
        return places // dim, places % dim, np.take_along_axis(flat, places, axis=1)

    @functools.cached_property
    def adjoints(self) -> tuple[ndarray, ndarray]:
        """Each element's transpose, as an element and a sign."""
        if self.matrices is basis(dim := len(self.signs)):
            return np.arange(dim**2), np.where(antisymmetric(dim), -1, 1)
        overlaps = self.expanded(self.matrices.swapaxes(1, 2))
        return abs(overlaps).argmax(axis=1), np.sign(overlaps.sum(axis=1)).astype(int)

    def expanded(self, matrices: ndarray) -> ndarray:
        """Return the coefficients of a stack of matrices, without those that are only rounding."""
        if self.matrices is basis(dim := len(self.signs)):
            return expand(matrices, (dim,))[0]
        coefficients = np.tensordot(matrices, self.matrices / dim, ((1, 2), (1, 2)))
        sizes = abs(coefficients)
        return coefficients * (sizes > DUST * sizes.max(axis=1, keepdims=True))


def alphabet_of(kind: SiteKind) -> Alphabet:
    """Return the alphabet in which a sum keeps the terms on such a site."""
    return ladders_of(kind) if kind.is_fermionic else _real_alphabet(kind.dim)


@functools.cache
def _real_alphabet(dim: int) -> Alphabet:
    return Alphabet(basis(dim), np.ones(dim))


@functools.cache
def ladders_of(kind: SiteKind) -> Alphabet:
    """An electron's are products over its two modes, so that c_up is a single element."""
    if kind == ELECTRON:
        mode = ladders_of(SiteKind("plain", 2)).matrices
        return Alphabet(np.array([np.kron(up, down) for up in mode for down in mode]), kind.signs)
    matrices = basis(kind.dim).copy()
    for element in np.flatnonzero(antisymmetric(kind.dim)):
        matrices[element - 1] = math.sqrt(kind.dim) * (matrices[element] > 0)
        matrices[element] = matrices[element - 1].T
    return Alphabet(matrices, kind.signs)


def numbered(items: Sequence[Item]) -> tuple[list[Item], ndarray]:
    """Return the distinct items, and which of those each item is."""
    numbers = {item: number for number, item in enumerate(dict.fromkeys(items))}
    return list(numbers), np.fromiter(map(numbers.__getitem__, items), np.int64, len(items))
