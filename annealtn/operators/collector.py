"""Adds up terms into a sum of strings, and checks that it is finite and Hermitian."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from annealtn.operators.alphabets import alphabet_of, numbered
from annealtn.operators.basis import IDENTITY, expand
from annealtn.operators.kinds import SiteKind
from annealtn.operators.strings import StringSum
from annealtn.operators.table import NO_TAIL, String, TermTable
from annealtn.operators.tolerances import (
    DUST,
    EPSILON,
    UNDERFLOW,
    require_finite,
    require_hermitian,
)


class StringCollector:
    """Takes strings one by one, small matrices, and whole tables."""

    def __init__(self, kinds: Sequence[SiteKind]) -> None:
        self._kinds = tuple(kinds)
        self._dims = [kind.dim for kind in kinds]
        self._strings: list[String] = []
        self._values: list[complex] = []
        self._noise: list[float] = []
        self._tables: list[TermTable] = []
        self._errors = 0.0  # of all the coefficients, summed

    def add(self, string: String, value: complex, noise: float = 0.0) -> None:
        """Add ``value`` times a string. ``noise`` is its error, if more than its own rounding."""
        self._strings.append(string)
        self._values.append(value)
        self._noise.append(noise)

    def add_table(self, table: TermTable, errors: float = 0.0) -> None:
        """Add strings whose coefficients have these errors in all."""
        self._tables.append(table)
        self._errors += errors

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

    def total(self, is_hermitian: bool = False) -> StringSum:
        """Return the sum, which must be finite. It is checked unless known to be Hermitian."""
        single = TermTable.of(self._strings, np.array(self._values), np.array(self._noise))
        table, self._tables = TermTable.joined([single, *self._tables]), []
        with np.errstate(over="ignore", invalid="ignore"):
            sizes = abs(table.values)
            table = table._replace(noise=np.maximum(table.noise, DUST * sizes))
            numbers = table.tails()[0] - NO_TAIL
            # Each addition rounds a partial sum, which is no larger than its parts together.
            summing = np.bincount(numbers) @ np.bincount(numbers, EPSILON * sizes)
            errors, table = self._errors + (DUST * sizes).sum() + summing, table.summed(numbers)
            require_finite(table.values)
        rest = np.zeros(len(table.values))
        if not is_hermitian:
            table, rest = self._hermitian_part(table)
        values, noise, is_constant = table.values, table.noise, table.lengths == 0
        kept = values.real * ((abs(values.real) > noise) | is_constant)
        imaginary = values.imag * (abs(values.imag) > noise)
        kept = kept + 1j * imaginary if imaginary.any() else kept
        largest = float(abs(kept[~is_constant]).max(initial=0.0))
        require_hermitian(rest[(rest > noise) & ~is_constant].max(initial=0.0), largest)
        require_hermitian(rest[is_constant].sum(), largest, noise[is_constant].sum())
        strings = table._replace(values=kept).taken(np.flatnonzero((kept != 0) & ~is_constant))
        rounding = max(self._dims) * float(errors + abs(values - kept).sum()) + UNDERFLOW
        return StringSum(self._kinds, float(kept[is_constant].sum().real), strings, rounding)

    def _hermitian_part(self, table: TermTable) -> tuple[TermTable, ndarray]:
        """Also return the size of each string's anti-Hermitian part."""
        kinds, numbers = numbered(self._kinds)
        alphabets, count = list(map(alphabet_of, kinds)), len(table.values)
        elements = table.looked_up([each.adjoints[0] for each in alphabets], numbers)
        negative = table.looked_up([each.adjoints[1] < 0 for each in alphabets], numbers)
        odd = table.looked_up([each.odd for each in alphabets], numbers)
        # Reversing 2m odd factors gives (-1)^m.
        turns = np.bincount(table.owners, negative + odd / 2, count)
        mirrored = np.where(turns % 2, -1, 1) * table.values.conj()
        if not np.array_equal(elements, table.elements):
            both = TermTable.joined([table, table._replace(elements=elements)])
            mirrored = both._replace(values=np.append(0 * mirrored, mirrored)).merged().values
            table = both._replace(values=np.append(table.values, 0 * table.values)).merged()
        rest = table.values / 2 - mirrored / 2
        return table._replace(values=table.values - rest), abs(rest)
