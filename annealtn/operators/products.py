"""A sum of products of one-site operators, as they were written: in any order, on any sites."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from annealtn.errors import AnnealValueError
from annealtn.operators.alphabets import Alphabet, alphabet_of
from annealtn.operators.bare import operator_from_tensors
from annealtn.operators.basis import IDENTITY
from annealtn.operators.chain import Chain
from annealtn.operators.channels import table_to_mpo
from annealtn.operators.collector import StringCollector
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import SiteKind, with_strings
from annealtn.operators.sparse import dense_tensors
from annealtn.operators.strings import StringSum
from annealtn.operators.table import String, TermTable, starts_of
from annealtn.operators.tolerances import DUST, require_finite

# Each factor such as n doubles a term's strings. Beyond so many in all, an MPO is cheaper.
_MOST_STRINGS, _STRINGS_A_TERM = 2**18, 2**12


class Products:
    """Collects terms. Each distinct operator on a kind of site gets a number, its letter."""

    def __init__(self, kinds: Sequence[SiteKind]) -> None:
        self._kinds = tuple(kinds)
        self._letters: dict[tuple[SiteKind, Hashable], int] = {}
        self._operators: list[tuple[SiteKind, ndarray]] = []
        self._sizes: list[float] = []  # of each letter's entries, had nothing cancelled in them
        self._strings: list[String] = []
        self._values: list[complex] = []
        self._tables: list[TermTable] = []
        self.letter(kinds[0], np.eye(kinds[0].dim))  # letter 0 stands for any identity

    def letter(self, kind: SiteKind, operator: str | ndarray) -> int:
        """Return the number of an operator that is even or odd, given by name or as a matrix."""
        key = kind, operator if isinstance(operator, str) else operator.tobytes()
        if key not in self._letters:
            self._letters[key] = len(self._operators)
            matrix = kind.operators[operator] if isinstance(operator, str) else operator
            require_finite(matrix)
            self._operators.append((kind, matrix))
            self._sizes.append(float(abs(matrix).max()))
        return self._letters[key]

    def add(self, value: complex, factors: Sequence[tuple[int, str | ndarray]]) -> None:
        """Add a multiple of a product of (position, operator), with an even number of odd ones."""
        self._strings.append(tuple([(k, self.letter(self._kinds[k], each)) for k, each in factors]))
        self._values.append(value)

    def add_each(
        self, values: ArrayLike, operators: Sequence[str | ndarray], positions: ArrayLike
    ) -> None:
        """Add one product for each row of `positions`, on sites that are all of one kind."""
        places = np.array(positions, np.int64).reshape(-1, len(operators))
        values = np.broadcast_to(values, len(places))
        places, values = places[values != 0], values[values != 0]
        letters = np.tile([self.letter(self._kinds[0], each) for each in operators], len(places))
        starts = len(operators) * np.arange(len(places) + 1)
        self._tables.append(TermTable(starts, places.ravel(), letters, values, DUST * abs(values)))

    def hamiltonian(
        self,
        sites: Sequence[Hashable],
        grid: tuple[int, int] | None = None,
        is_hermitian: bool = False,
        matrices: Sequence[tuple[tuple[int, ...], ndarray]] = (),
    ) -> Hamiltonian:
        """Return the sum, with any `matrices` on several sites.

        If a product is too long to expand, it has no list of terms.
        """
        values = np.array(self._values)
        values = values if values.imag.any() else values.real
        tables = [TermTable.of(self._strings, values, DUST * abs(values)), *self._tables]
        self._tables = []  # a molecule's are too large to be held twice
        for k, table in enumerate(tables):
            require_finite(table.values)
            tables[k] = self._one_a_site(table)
        coefficients = self._expansions()
        doublings = np.log2(np.count_nonzero(coefficients, axis=1).clip(min=1))
        strings = sum(np.exp2(_sums(each, doublings).clip(max=60)).sum() for each in tables)
        if strings > _MOST_STRINGS + _STRINGS_A_TERM * sum(len(each.values) for each in tables):
            if matrices:
                raise AnnealValueError(
                    f"The products expand into {strings:.3g} strings, which is too many beside "
                    "matrices on several sites. Give every term as a product."
                )
            operator = self._as_mpo(TermTable.joined(tables))
            return Hamiltonian(tuple(sites), operator, grid, False, self._kinds)
        # Any coefficient can have been rounded, or dropped as rounding.
        counts = np.log([len(each) ** 2 for _, each in self._operators])
        sizes = np.log([each or 1.0 for each in self._sizes])
        collector = StringCollector(self._kinds)
        collector.add_matrices(matrices)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            while tables:
                table = tables.pop(0)
                logs = _sums(table, counts).clip(max=60) + _sums(table, sizes)
                errors = np.exp(logs + np.log(2 * DUST * abs(table.values))).sum()
                collector.add_table(table.substituted(coefficients), float(errors))
        return Hamiltonian(tuple(sites), collector.total(is_hermitian), grid)

    def _one_a_site(self, table: TermTable) -> TermTable:
        """Sort each term's factors, and multiply those on one site."""
        odd = np.array([kind.is_odd(matrix) for kind, matrix in self._operators])
        table = table.ascending(odd[table.elements])
        letters, owners = table.elements, table.owners
        repeats = np.zeros(len(letters), bool)
        repeats[1:] = (np.diff(table.positions) == 0) & (np.diff(owners) == 0)
        while len(seconds := np.flatnonzero(repeats[1:] & ~repeats[:-1]) + 1):
            count = len(self._operators)
            pairs, slots = np.unique(
                letters[seconds - 1] * count + letters[seconds], return_inverse=True
            )
            products = [self._product(*divmod(pair, count)) for pair in pairs.tolist()]
            letters[seconds], letters[seconds - 1] = np.array(products)[slots], IDENTITY
            repeats[seconds] = False
        kept = letters != IDENTITY
        starts = starts_of(np.bincount(owners[kept], minlength=len(table.values)))
        return TermTable(starts, table.positions[kept], letters[kept], table.values, table.noise)

    def _product(self, first: int, second: int) -> int:
        kind, matrix = self._operators[first]
        letter = self.letter(kind, matrix @ self._operators[second][1])
        # Each product adds its own rounding to those of its factors.
        size = 2 * kind.dim * self._sizes[first] * self._sizes[second]
        self._sizes[letter] = max(self._sizes[letter], size)
        return letter

    def _expansions(self) -> ndarray:
        rows = [alphabet_of(kind).expanded(matrix[None])[0] for kind, matrix in self._operators]
        width = max(map(len, rows))
        return np.array([np.pad(row, (0, width - len(row))) for row in rows])

    def _as_mpo(self, table: TermTable) -> StringSum | Chain:
        """Let each site's own matrices, with the signs of fermions, be its alphabet."""
        letters: list[dict[bytes, int]] = [{} for _ in self._kinds]
        matrices = [[np.eye(kind.dim)] for kind in self._kinds]
        strings = []
        for string in table.strings():
            factors = [(k, self._operators[letter][1]) for k, letter in string]
            spelt = []
            for k, matrix in sorted(
                (with_strings(factors, self._kinds) or {0: matrices[0][0]}).items()
            ):
                if letters[k].setdefault(matrix.tobytes(), len(matrices[k])) == len(matrices[k]):
                    matrices[k].append(matrix)
                spelt.append((k, letters[k][matrix.tobytes()]))
            strings.append(tuple(spelt))
        alphabets = [Alphabet(np.array(own), np.ones(len(own[0]))) for own in matrices]
        mpo = table_to_mpo(TermTable.of(strings, table.values, table.noise).merged(), alphabets)
        return operator_from_tensors(dense_tensors(mpo, [kind.dim for kind in self._kinds]), 0.0)


def _sums(table: TermTable, by_letter: ndarray) -> ndarray:
    return np.bincount(table.owners, by_letter[table.elements], len(table.values))
