"""Several charges as one integer, their key, and the states that a sector has."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.errors import AnnealValueError
from annealtn.operators.charges import Charge, levels_on

_LARGEST_KEY = 2**60
_FOLLOWED = 600  # charges on a bond; beyond these only the most evenly filled are followed
_MANY = 1e12  # states; more than any bond could hold


@dataclass(frozen=True, eq=False)
class Keys:
    """Each level's key, site by site, and their sum.

    A key's lowest digits are the charges that have `moduli`. The other charges follow, each with
    room for any difference of two values, so that they add as integers do.
    """

    levels: tuple[ndarray, ...]
    total: int
    moduli: ndarray

    def added(self, first: ndarray | int, second: ndarray | int, sign: int = 1) -> ndarray | int:
        """Return first + sign * second."""
        total, place = first + sign * second, 1
        for modulus in self.moduli.tolist():
            digit = first // place % modulus + sign * (second // place % modulus)
            total, place = total - digit // modulus * modulus * place, place * modulus
        return total

    def negated(self, keys: ndarray) -> ndarray:
        """Return the keys that undo these."""
        return np.asarray(self.added(0, keys, -1))


class _Completions(NamedTuple):
    """The charges on a bond that the sites on its right can bring to the total."""

    keys: ndarray
    counts: ndarray  # of the ways
    evenness: ndarray  # the log of their sum, weighted toward an even filling
    complete: bool


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A sector on a chain of sites. `levels[k][s]` is a level's charges, as integers from 0."""

    levels: tuple[ndarray, ...]
    total: ndarray
    moduli: ndarray  # of the first charges

    @cached_property
    def keys(self) -> Keys:
        """The charges as keys."""
        levels = tuple(level @ self._places for level in self.levels)
        return Keys(levels, int(self.total @ self._places), self.moduli)

    @property
    def dimension(self) -> float:
        """The number of states in the sector, or a lower bound if it is vast."""
        return float(self._completions[0].counts.sum())

    @cached_property
    def capacities(self) -> tuple[ndarray, ndarray]:
        """Rows of (key, states on its right), and where each bond's start.

        A bond has none if they are too many to list.
        """
        tables = [
            np.column_stack([each.keys, each.counts.astype(np.int64)])[
                : None if each.complete else 0
            ]
            for each in self._completions
        ]
        return np.concatenate(tables), np.cumsum([0, *map(len, tables)])

    def random_paths(self, count: int, rng: Generator) -> ndarray:
        """Return the keys on each bond of random product states that are evenly filled."""
        paths = np.zeros((len(self.levels) + 1, count), np.int64)
        for k, (level, following) in enumerate(
            zip(self.keys.levels, self._completions[1:], strict=True)
        ):
            options = np.asarray(self.keys.added(paths[k, :, None], level))
            places = np.minimum(following.keys.searchsorted(options), len(following.keys) - 1)
            odds = np.where(following.keys[places] == options, following.evenness[places], -np.inf)
            choices = (odds + rng.gumbel(size=odds.shape)).argmax(axis=1)
            paths[k + 1] = options[np.arange(count), choices]
        return paths

    @cached_property
    def _spans(self) -> ndarray:
        """The largest charges that the sites left of each bond can hold."""
        highest = [0 * self.total, *(level.max(axis=0) for level in self.levels)]
        return np.cumsum(highest, axis=0)

    @cached_property
    def _places(self) -> ndarray:
        cyclic = len(self.moduli)
        radices = [*self.moduli.tolist(), *(2 * self._spans[-1, cyclic:] + 1).tolist()]
        if math.prod(radices) > _LARGEST_KEY:
            raise AnnealValueError(
                f"The {len(radices)} charges have too many values together. Fix fewer of them."
            )
        return np.cumprod([1, *radices[:-1]])

    @cached_property
    def _completions(self) -> list[_Completions]:
        cyclic, spans = len(self.moduli), self._spans[:, len(self.moduli) :]
        line = spans * (self.total[cyclic:] / np.maximum(spans[-1], 1))
        width = np.maximum(np.diff(spans, axis=0).max(axis=0), 1)
        charges = self.total[None]
        tables = [_Completions(charges @ self._places, np.ones(1), np.zeros(1), True)]
        for k in reversed(range(len(self.levels))):
            last, dim = tables[-1], len(self.levels[k])
            charges = (charges[:, None] - self.levels[k]).reshape(-1, len(self.total))
            charges[:, :cyclic] %= self.moduli
            possible = (charges >= 0).all(axis=1) & (charges <= self._spans[k]).all(axis=1)
            charges, source = charges[possible], np.flatnonzero(possible) // dim
            keys, first, slots = np.unique(charges @ self._places, True, True)
            charges, evenness = charges[first], np.full(len(keys), -np.inf)
            np.logaddexp.at(evenness, slots, last.evenness[source])
            unevenness = (((charges[:, cyclic:] - line[k]) / width) ** 2).sum(axis=1)
            counts = np.minimum(np.bincount(slots, last.counts[source], len(keys)), _MANY)
            complete = last.complete and len(keys) <= _FOLLOWED
            kept = np.sort(np.argsort(unevenness, kind="stable")[:_FOLLOWED])
            charges = charges[kept]
            tables.append(
                _Completions(keys[kept], counts[kept], (evenness - unevenness)[kept], complete)
            )
        return tables[::-1]


@lru_cache(maxsize=16)
def symmetry_of(
    sector: tuple[Charge, ...], sites: tuple[Hashable, ...], dims: tuple[int, ...]
) -> Symmetry:
    """Return the sector on these sites, or refuse one that has no state."""
    charges = sorted(sector, key=lambda charge: charge.modulus is None)
    columns, totals = zip(*(_whole_numbers(charge, sites, dims) for charge in charges), strict=True)
    symmetry = Symmetry(
        tuple(np.array(levels, np.int64).T for levels in zip(*columns, strict=True)),
        np.array(totals, np.int64),
        np.array([charge.modulus for charge in charges if charge.modulus], np.int64),
    )
    if not symmetry.dimension:
        wanted = " and ".join(f"{charge!r:.80}" for charge in sector)
        raise AnnealValueError(
            f"The sector is empty: no state of these {len(sites)} sites has {wanted}. Choose "
            "totals that the sites' levels can add up to."
        )
    return symmetry


def _whole_numbers(
    charge: Charge, sites: tuple[Hashable, ...], dims: tuple[int, ...]
) -> tuple[list[list[int]], int]:
    """Return the levels and the total, with each site's lowest level at 0."""
    levels, factor = levels_on(charge, sites, dims), charge._denominator
    whole = {own: [round(value * factor) for value in own] for own in set(levels)}
    if charge.modulus:
        reduced = {own: [value % charge.modulus for value in whole[own]] for own in whole}
        return [reduced[own] for own in levels], int(charge.total)
    total = round(charge.total * factor) - sum(min(whole[own]) for own in levels)
    shifted = {own: [value - min(whole[own]) for value in whole[own]] for own in whole}
    highest = sum(max(shifted[own]) for own in levels)
    if highest > _LARGEST_KEY:
        raise AnnealValueError(f"The levels of {charge!r:.80} are too large. Rescale the charge.")
    return [shifted[own] for own in levels], min(max(total, -1), highest + 1)
