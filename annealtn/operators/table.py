"""A sum of strings as flat arrays, for work whose cost must follow the number of terms."""

from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.operators.channels import String, Weight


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
    def of(cls, weights: dict[String, Weight], is_real: bool) -> "TermTable":
        """Return the table of these strings."""
        starts = np.append(0, np.cumsum(np.fromiter(map(len, weights), np.int64, len(weights))))
        factors = chain.from_iterable(chain.from_iterable(weights))
        positions, elements = np.fromiter(factors, np.int64, 2 * starts[-1]).reshape(-1, 2).T.copy()
        numbers = chain.from_iterable(weights.values())
        values, noise = np.fromiter(numbers, complex, 2 * len(weights)).reshape(-1, 2).T
        return cls(
            starts,
            positions,
            elements,
            (values.real if is_real else values).copy(),
            noise.real.copy(),
        )

    def weights(self) -> dict[String, Weight]:
        """Undo `of`."""
        factors = list(zip(self.positions.tolist(), self.elements.tolist(), strict=True))
        strings = (tuple(factors[start:end]) for start, end in pairwise(self.starts.tolist()))
        return dict(
            zip(strings, zip(self.values.tolist(), self.noise.tolist(), strict=True), strict=True)
        )

    @property
    def lengths(self) -> ndarray:
        """The number of factors in each term."""
        return np.diff(self.starts)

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
