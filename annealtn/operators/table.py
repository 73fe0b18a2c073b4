"""A sum of strings as flat arrays, for work whose cost must follow the number of terms."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy import ndarray

String = tuple[tuple[int, int], ...]  # (position, basis element), ascending

NO_TAIL = -1
_SPARSEST = 8  # the range of some numbers over their count, up to which a tally beats a sort


class Tails(NamedTuple):
    """The distinct endings of strings: each is a factor, and then the tail that is `following`."""

    positions: ndarray
    elements: ndarray
    following: ndarray


class TermTable(NamedTuple):
    """Term t is `values[t]` times the basis `elements` at the `positions` from `starts[t]` on.

    `noise` is each value's rounding error.
    """

    starts: ndarray
    positions: ndarray
    elements: ndarray
    values: ndarray
    noise: ndarray

    @classmethod
    def of(cls, strings: Sequence[String], values: ndarray, noise: ndarray) -> "TermTable":
        """Return the table of these strings."""
        starts = starts_of(np.fromiter(map(len, strings), np.int64, len(strings)))
        factors = chain.from_iterable(chain.from_iterable(strings))
        positions, elements = np.fromiter(factors, np.int64, 2 * starts[-1]).reshape(-1, 2).T.copy()
        return cls(starts, positions, elements, values, noise)

    @classmethod
    def joined(cls, tables: Sequence["TermTable"]) -> "TermTable":
        """Return the terms of all of them."""
        lengths, *columns = zip(*((each.lengths, *each[1:]) for each in tables), strict=True)
        return cls(starts_of(np.concatenate(lengths)), *map(np.concatenate, columns))

    def strings(self) -> Iterator[String]:
        """Undo `of`."""
        factors = list(zip(self.positions.tolist(), self.elements.tolist(), strict=True))
        return (tuple(factors[start:end]) for start, end in pairwise(self.starts.tolist()))

    @property
    def lengths(self) -> ndarray:
        """The number of factors in each term."""
        return np.diff(self.starts)

    @property
    def owners(self) -> ndarray:
        """The term of each factor."""
        return np.repeat(np.arange(len(self.values)), self.lengths)

    def taken(self, terms: ndarray) -> "TermTable":
        """Return the terms of these numbers."""
        lengths = self.lengths[terms]
        starts = starts_of(lengths)
        places = np.repeat(self.starts[terms] - starts[:-1], lengths) + np.arange(starts[-1])
        factors = self.positions[places], self.elements[places]
        return TermTable(starts, *factors, self.values[terms], self.noise[terms])

    def looked_up(self, rows: Sequence[ndarray], row_of_site: ndarray) -> ndarray:
        """Return, for each factor, its element's entry in the row of its site."""
        firsts = np.cumsum([0, *map(len, rows)])[row_of_site]
        return np.concatenate(rows)[firsts[self.positions] + self.elements]

    def ascending(self, odd: ndarray) -> "TermTable":
        """Sort each term's factors by position. Those that are `odd` anticommute."""
        owners = self.owners
        places = owners * (self.positions.max(initial=0) + 1) + self.positions
        order = np.argsort(places, kind="stable")
        owners, places, swaps = owners[odd], places[odd], np.zeros(len(self.values), np.int64)
        for gap in range(1, np.bincount(owners, minlength=1).max()):
            swaps += np.bincount(owners[gap:][places[:-gap] > places[gap:]], minlength=len(swaps))
        values = np.where(swaps % 2, -self.values, self.values)
        return TermTable(
            self.starts, self.positions[order], self.elements[order], values, self.noise
        )

    def tails(self) -> tuple[ndarray, Tails]:
        """Return the number of the tail that each whole string is, and all the tails."""
        stride, lengths = self.elements.max(initial=0) + 1, self.lengths
        span = stride * (self.positions.max(initial=0) + 1)
        numbers, live = np.full(len(lengths), NO_TAIL), np.flatnonzero(lengths)
        found, count = [live[:0]], 0
        while len(live):
            places = self.starts[live + 1] - len(found)
            factors = self.positions[places] * stride + self.elements[places]
            keys, slots = renumbered((numbers[live] - NO_TAIL) * span + factors)
            numbers[live], count = count + slots, count + len(keys)
            live = live[lengths[live] > len(found)]
            found.append(keys)
        following, factors = np.divmod(np.concatenate(found), span)
        return numbers, Tails(factors // stride, factors % stride, following + NO_TAIL)

    def merged(self) -> "TermTable":
        """Add up the terms that have one string. Each stays where it first stood."""
        return self.summed(self.tails()[0] - NO_TAIL)

    def summed(self, numbers: ndarray) -> "TermTable":
        """The same, given a number for each string."""
        terms = np.arange(len(self.values))
        firsts = np.full(numbers.max(initial=0) + 1, len(terms))
        np.minimum.at(firsts, numbers, terms)
        values, noise = np.zeros_like(self.values), np.zeros_like(self.noise)
        np.add.at(values, firsts[numbers], self.values)
        np.maximum.at(noise, firsts[numbers], self.noise)
        return self._replace(values=values, noise=noise).taken(terms[firsts[numbers] == terms])

    def substituted(self, coefficients: ndarray) -> "TermTable":
        """Replace each element e by the sum of ``coefficients[e, new]`` times the element `new`.

        The identity, element 0, is left out of the strings.
        """
        old, new = np.nonzero(coefficients)
        counts, factors = np.bincount(old, minlength=len(coefficients)), coefficients[old, new]
        firsts, tables = starts_of(counts), [self.taken(old[:0])]
        for length in np.unique(self.lengths).tolist():
            terms = np.flatnonzero(self.lengths == length)
            sizes = counts[self.elements[self.starts[terms, None] + np.arange(length)]].prod(axis=1)
            choices = np.arange(sizes.sum()) - np.repeat(starts_of(sizes)[:-1], sizes)
            part = self.taken(np.repeat(terms, sizes))
            elements, product = part.elements.reshape(len(choices), length), np.ones(len(choices))
            for column in elements.T[::-1]:
                choices, choice = np.divmod(choices, counts[column])
                entries = firsts[column] + choice
                column[:], product = new[entries], product * factors[entries]
            kept = part.elements != 0
            tables.append(
                TermTable(
                    starts_of(np.count_nonzero(elements, axis=1)),
                    part.positions[kept],
                    part.elements[kept],
                    part.values * product,
                    part.noise * abs(product),
                )
            )
        return TermTable.joined(tables)

    def products(self, factors: ndarray) -> ndarray:
        """Return each term's product of one number for each of its factors."""
        return np.multiply.reduceat(factors, self.starts[:-1]) if len(factors) else factors

    def diagonal_factors(self) -> ndarray:
        """Return which factors are diagonal matrices. Those are the elements 3, 8, 15 and so on."""
        return np.sqrt(self.elements + 1) % 1 == 0

    def antisymmetric_factors(self) -> ndarray:
        """Return which factors change sign when transposed."""
        level = np.sqrt(self.elements).astype(np.int64)
        return (self.elements - level**2) % 2 == 1

    def is_valid(self, dims: tuple[int, ...]) -> bool:
        """Whether arrays from a file are the table of an operator on such sites."""
        indices, count = self[:3], len(self.values)
        return bool(
            all(each.dtype == np.int64 for each in indices)
            and self.starts.shape == (count + 1,)
            and self.values.shape == self.noise.shape == (count,)
            and self.positions.shape == self.elements.shape == (self.starts[-1],)
            and self.starts[0] == 0
            and (self.lengths > 0).all()
            and ((self.positions >= 0) & (self.positions < len(dims))).all()
            and ((self.elements > 0) & (self.elements < np.array(dims)[self.positions] ** 2)).all()
            and (np.delete(np.diff(self.positions), self.starts[1:-1] - 1) > 0).all()
        )


def starts_of(lengths: ndarray) -> ndarray:
    """Return where stretches of these lengths start, and where the last ends."""
    return np.append(0, np.cumsum(lengths))


def renumbered(numbers: ndarray) -> tuple[ndarray, ndarray]:
    """`np.unique` with its inverse, for numbers from 0. Those that lie close need no sort."""
    if numbers.max() > _SPARSEST * len(numbers):
        return np.unique(numbers, return_inverse=True)
    present = np.bincount(numbers) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[numbers]
