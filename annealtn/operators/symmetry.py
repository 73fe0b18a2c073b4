"""Several charges as one integer, their key, and the states that a sector has."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.errors import AnnealValueError
from annealtn.operators.charges import Charge, levels_on
from annealtn.operators.digits import LARGEST_KEY, Digits, digits_for

# Charges on a bond; beyond these only the most evenly filled are followed. If none of those can be
# completed, more are.
_FOLLOWED = (600, 20_000)
_MANY = 1e12  # states; more than any bond could hold


@dataclass(frozen=True, eq=False)
class Keys:
    """Each level's key, site by site, and their sum.

    A key's lowest digits are the charges that have `moduli`. The other charges follow, each with
    room for any difference of two values, so that they add as integers do. Of very many charges,
    the digits are combinations.
    """

    levels: tuple[ndarray, ...]
    total: int
    moduli: ndarray

    def added(self, first: ndarray | int, second: ndarray | int, sign: int = 1) -> ndarray | int:
        """Return first + sign * second."""
        bits, others = self._parities
        total = (first & ~bits) + sign * (second & ~bits) + ((first ^ second) & bits)
        place = bits + 1
        for modulus in others:
            digit = first // place % modulus + sign * (second // place % modulus)
            total, place = total - digit // modulus * modulus * place, place * modulus
        return total

    def negated(self, keys: ndarray) -> ndarray:
        """Return the keys that undo these."""
        return np.asarray(self.added(0, keys, -1))

    @cached_property
    def _parities(self) -> tuple[int, list[int]]:
        """The mask of the lowest digits that are bits, which add at once; and the other moduli."""
        count = int(np.cumprod(self.moduli == 2).sum())
        return 2**count - 1, self.moduli[count:].tolist()


@lru_cache(maxsize=16)
def no_keys(dims: tuple[int, ...]) -> Keys:
    """Return the keys of sites without charges, whose states are a single sector."""
    return Keys(tuple(np.zeros(dim, np.int64) for dim in dims), 0, np.zeros(0, np.int64))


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
        key_of = self._digits.key_of
        return Keys(tuple(map(key_of, self.levels)), int(key_of(self.total)), self._digits.moduli)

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
    def _digits(self) -> Digits:
        return digits_for(self.moduli, self._spans[-1, len(self.moduli) :])

    @cached_property
    def _completions(self) -> list[_Completions]:
        for followed in _FOLLOWED:
            tables = self._followed_back(followed)
            if len(tables[0].keys) or tables[0].complete:
                break
        return tables

    def _followed_back(self, followed: int) -> list[_Completions]:
        cyclic, spans = len(self.moduli), self._spans[:, len(self.moduli) :]
        line = spans * (self.total[cyclic:] / np.maximum(spans[-1], 1))
        width = np.maximum(np.diff(spans, axis=0).max(axis=0), 1)
        charges, digits = self.total[None], self._digits
        tables = [_Completions(digits.key_of(charges), np.ones(1), np.zeros(1), True)]
        for k in reversed(range(len(self.levels))):
            last, dim = tables[-1], len(self.levels[k])
            charges = (charges[:, None] - self.levels[k]).reshape(-1, len(self.total))
            charges[:, :cyclic] %= self.moduli
            digits.check_apart(charges)
            possible = ((charges >= 0) & (charges <= self._spans[k])).all(axis=1)
            charges, source = charges[possible], np.flatnonzero(possible) // dim
            keys, first, slots = np.unique(digits.key_of(charges), True, True)
            charges, evenness = charges[first], np.full(len(keys), -np.inf)
            np.logaddexp.at(evenness, slots, last.evenness[source])
            unevenness = (((charges[:, cyclic:] - line[k]) / width) ** 2).sum(axis=1)
            counts = np.minimum(np.bincount(slots, last.counts[source], len(keys)), _MANY)
            table = keys, counts, evenness - unevenness
            if len(keys) > followed:
                kept = np.sort(np.argsort(unevenness, kind="stable")[:followed])
                charges, table = charges[kept], (keys[kept], counts[kept], table[2][kept])
            tables.append(_Completions(*table, last.complete and len(keys) <= followed))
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
    if highest > LARGEST_KEY:
        raise AnnealValueError(f"The levels of {charge!r:.80} are too large. Rescale the charge.")
    return [shifted[own] for own in levels], min(max(total, -1), highest + 1)
