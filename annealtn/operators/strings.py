"""A Hamiltonian as a sum of strings: products of traceless basis elements."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from annealtn.errors import AnnealValueError
from annealtn.operators.basis import IDENTITY, antisymmetric, basis, expand
from annealtn.operators.channels import String, Weight, strings_to_mpo
from annealtn.operators.sparse import SparseMPO
from annealtn.operators.table import TermTable
from annealtn.operators.tolerances import DUST, EPSILON, require_finite, require_hermitian

_MOST_STRINGS = 2**20  # of one product

Expansion = list[tuple[int, complex]]  # basis elements, and their coefficients


class Term(NamedTuple):
    """A product of traceless one-site matrices, with its coefficient folded in.

    Attributes
    ----------
    positions : tuple of int
        Ascending indices into ``Hamiltonian.sites``.
    factors : tuple of ndarray
        The read-only matrix at each position.
    """

    positions: tuple[int, ...]
    factors: tuple[np.ndarray, ...]


@dataclass(frozen=True)
class StringSum:
    """A Hermitian operator: ``constant`` plus distinct, and so orthonormal, strings.

    If no string has more than two sites, it is within `rounding`, in operator norm, of the exact
    sum of what was given.
    """

    dims: tuple[int, ...]
    constant: float
    weights: dict[String, Weight]
    is_real: bool
    rounding: float

    @property
    def norm(self) -> float:
        """The standard deviation at infinite temperature."""
        return math.hypot(*(abs(value) for value, _ in self.weights.values()))

    @cached_property
    def table(self) -> TermTable:
        """The strings as arrays."""
        return TermTable.of(self.weights, self.is_real)

    def mpo(self) -> SparseMPO:
        """The operator without its constant."""
        return strings_to_mpo(self.weights, self.dims, float if self.is_real else complex)

    def terms(self) -> tuple[Term, ...]:
        """The strings as matrices, merged where only the last factor differs."""
        last_factors: dict[tuple[String, int], np.ndarray] = {}
        for string, (value, _) in self.weights.items():
            position, element = string[-1]
            key = (string[:-1], position)
            factor = value * basis(self.dims[position])[element]
            last_factors[key] = last_factors[key] + factor if key in last_factors else factor
        terms = []
        for (head, last_position), last_factor in last_factors.items():
            last_factor.flags.writeable = False
            positions = [position for position, _ in head]
            factors = [basis(self.dims[position])[element] for position, element in head]
            terms.append(Term((*positions, last_position), (*factors, last_factor)))
        return tuple(sorted(terms, key=lambda term: term.positions))

    @cached_property
    def hermitian(self) -> dict[String, float]:
        """The real weight of each string, when antisymmetric elements are multiplied by i."""
        flips = [antisymmetric(dim) for dim in self.dims]
        return {
            string: (value * (1, -1j, -1, 1j)[sum(flips[k][e] for k, e in string) % 4]).real
            for string, (value, _) in self.weights.items()
        }

    def permuted(self, order: Sequence[int]) -> "StringSum":
        """The same operator, with the site now at ``order[k]`` moved to k."""
        moved = {old: new for new, old in enumerate(order)}
        weights = {
            tuple(sorted((moved[position], element) for position, element in string)): weight
            for string, weight in self.weights.items()
        }
        dims = tuple(self.dims[old] for old in order)
        return StringSum(dims, self.constant, weights, self.is_real, self.rounding)


def site_expansion(matrix: np.ndarray) -> Expansion:
    """Return a one-site matrix in the basis."""
    coefficients = expand(matrix, matrix.shape[:1])[0].tolist()
    return [(element, value) for element, value in enumerate(coefficients) if value]


class StringCollector:
    """Adds up strings and small matrices, then checks the total."""

    def __init__(self, dims: Sequence[int]) -> None:
        self._dims = tuple(dims)
        self._weights: dict[String, Weight] = {}
        self._errors = 0.0  # of all the coefficients, summed

    def add(self, string: String, value: complex, noise: float = 0.0) -> None:
        """Add ``value`` times a string. ``noise`` is its error, if more than its own rounding."""
        noise = max(noise, DUST * abs(value))
        self._errors += DUST * abs(value)
        if string in self._weights:
            old_value, old_noise = self._weights[string]
            value, noise = value + old_value, max(noise, old_noise)
        self._weights[string] = (value, noise)
        self._errors += EPSILON * abs(value)

    def add_product(self, factors: Mapping[int, np.ndarray]) -> None:
        """Add a product of one-site matrices, given by position."""
        expansions = {}
        for position, matrix in sorted(factors.items()):
            require_finite(matrix)
            expansions[position] = site_expansion(matrix)
        self.add_expanded(1.0, expansions)

    def add_expanded(self, coefficient: complex, factors: Mapping[int, Expansion]) -> None:
        """Add a multiple of a product of expansions, given by ascending position."""
        if (count := math.prod(map(len, factors.values()))) > _MOST_STRINGS:
            raise AnnealValueError(
                f"A product on {len(factors)} sites expands into {count:.3g} strings, and the "
                f"limit is {_MOST_STRINGS:,}. Pass the Hamiltonian as a quimb MPO."
            )
        for choice in itertools.product(*factors.values()):
            string = [(k, e) for k, (e, _) in zip(factors, choice, strict=True) if e != IDENTITY]
            self.add(tuple(string), coefficient * math.prod([value for _, value in choice]))

    def add_matrices(self, terms: Sequence[tuple[tuple[int, ...], np.ndarray]]) -> None:
        """Add (positions, matrix) pairs, whose positions ascend."""
        # Equal matrices are expanded once, and those of one shape together.
        groups: dict[tuple[int, ...], dict[bytes, tuple[np.ndarray, list[tuple[int, ...]]]]] = {}
        for positions, matrix in terms:
            group = groups.setdefault(tuple([self._dims[k] for k in positions]), {})
            group.setdefault(matrix.tobytes(), (matrix, []))[1].append(positions)

        for dims, group in groups.items():
            matrices, places = zip(*group.values(), strict=True)
            stacked = np.array(matrices)
            require_finite(stacked)
            coefficients, noise = expand(stacked, dims)
            # Any coefficient can have been rounded, or dropped as rounding.
            largest = abs(stacked).max(axis=(1, 2)) @ [len(each) for each in places]
            self._errors += 2 * DUST * coefficients.shape[1] * float(largest)
            which, products = np.nonzero(coefficients)
            elements = np.transpose(np.unravel_index(products, [dim * dim for dim in dims]))
            for matrix_number, product, value, error in zip(
                which.tolist(),
                elements.tolist(),
                coefficients[which, products].tolist(),
                noise[which, products].tolist(),
                strict=True,
            ):
                factors = [pair for pair in enumerate(product) if pair[1] != IDENTITY]
                for positions in places[matrix_number]:
                    string = tuple([(positions[slot], element) for slot, element in factors])
                    self.add(string, value, error)

    def total(self) -> StringSum:
        """The sum so far, which must be finite and Hermitian."""
        require_finite(np.array([value for value, _ in self._weights.values()]))
        flips = [antisymmetric(dim) for dim in self._dims]
        weights: dict[String, Weight] = {}
        largest = anti_hermitian = 0.0
        is_real, errors = True, self._errors
        for string, (value, noise) in self._weights.items():
            if not string:
                continue
            # An antisymmetric string is Hermitian only with an imaginary coefficient.
            imaginary = sum([flips[position][element] for position, element in string]) % 2
            kept, rest = (value.imag, value.real) if imaginary else (value.real, value.imag)
            if abs(rest) > noise:
                anti_hermitian = max(anti_hermitian, abs(rest))
            if abs(kept) > noise:
                weights[string] = (1j * kept if imaginary else kept, noise)
                largest = max(largest, abs(kept))
                is_real = is_real and not imaginary
            else:
                errors += abs(kept)

        constant, constant_noise = self._weights.get((), (0.0, 0.0))
        require_hermitian(anti_hermitian, largest)
        require_hermitian(abs(constant.imag), largest, constant_noise)
        return StringSum(
            self._dims, float(constant.real), weights, is_real, max(self._dims) * errors
        )
