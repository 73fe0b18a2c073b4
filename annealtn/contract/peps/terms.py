"""A Hamiltonian as a sum over strips of the lattice, each an MPO in a basis of Hermitian matrices.

Horizontal terms go to their row, and vertical terms to a row of the transposed lattice. One-site
terms are shared between the two. Diagonal terms go to a strip of two rows.
"""

import itertools
import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.lattice import grid_of
from annealtn.contract.peps.signs import EVEN, Role
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.basis import hermitian_basis
from annealtn.operators.from_fermionic import site_parities
from annealtn.operators.hamiltonian import string_sum
from annealtn.operators.strings import StringSum
from annealtn.operators.table import String
from annealtn.operators.tolerances import DUST

START, DONE = 0, 1  # channels: no term yet, which gives the norm; and one whole term

Factor = tuple[int, int, int]  # row, column, element
Products = dict[tuple[Factor, ...], float]


class StripOperator(NamedTuple):
    """The terms on `height` rows from `row`, as a sparse MPO along the columns.

    An entry is (channel before, channel after, element on the first row, on the second row).
    `size` is an upper bound on the operator's norm.
    """

    row: int
    height: int
    width: int
    starts: ndarray
    entries: ndarray
    coefficients: ndarray
    size: float


class LatticeOperator(NamedTuple):
    """H = constant + unit * (the sum of the strips, on the lattice and on its transpose).

    `elements[i, j]` are the Hermitian matrices in use on a site, the identity first. For
    fermions each has one of the `roles`. `rounding` bounds the norm of what this differs by from
    the terms that the user gave.
    """

    constant: float
    unit: float
    elements: ndarray
    strips: tuple[list[StripOperator], list[StripOperator]]
    rounding: float
    roles: tuple[Role, ...]

    @property
    def is_graded(self) -> bool:
        """Whether it is of fermions."""
        return bool(self.roles)


def lattice_operator(ham: Hamiltonian) -> LatticeOperator:
    """Sort the terms into strips, or refuse one that fits in none."""
    rows, columns = grid_of(ham.sites)
    terms, unit, dim = _checked_terms(ham, columns), ham.scale or 1.0, max(ham.dims)
    weights, rounding = _with_signs(terms) if ham.fermionic else (terms.hermitian, terms.rounding)
    bases = {size: _padded_basis(size, dim, ham.fermionic) for size in set(ham.dims)}
    products = {}
    for string, weight in weights.items():
        places = [divmod(position, columns) for position, _ in string]
        roles = [EVEN] * len(string)
        if ham.fermionic and terms.kinds[0].is_odd(bases[dim][string[0][1]]):
            step = places[1][0] - places[0][0], places[1][1] - places[0][1]
            roles = [step, (-step[0], -step[1])]
        norm = math.prod(_norms(ham.dims[k], ham.fermionic)[element] for k, element in string)
        named = zip(places, string, roles, strict=True)
        products[tuple((*at, (element, role)) for at, (_, element), role in named)] = (
            weight / unit * norm
        )
    used = sorted({(0, EVEN)} | {factor[2] for product in products for factor in product})
    elements = np.array([bases[size][[element for element, _ in used]] for size in ham.dims])

    groups: tuple[dict, dict] = (defaultdict(dict), defaultdict(dict))
    for product, coefficient in products.items():
        factors = [(i, j, used.index(element)) for i, j, element in product]
        flipped = [(j, i, element) for i, j, element in factors]
        height, width = (abs(factors[-1][axis] - factors[0][axis]) + 1 for axis in (0, 1))
        if len(factors) == 1:
            coefficient /= 2
        if height == 1 or width == 2:
            groups[0][factors[0][0], height][tuple(sorted(factors, key=lambda f: f[1]))] = (
                coefficient
            )
        if width == 1:
            groups[1][flipped[0][0], 1][tuple(flipped)] = coefficient
    strips = [
        [_strip(row, height, terms, length) for (row, height), terms in sorted(group.items())]
        for group, length in zip(groups, (columns, rows), strict=True)
    ]
    elements = elements.reshape(rows, columns, len(used), dim, dim)
    each_role = tuple(role for _, role in used if ham.fermionic)
    return LatticeOperator(
        ham.constant, unit, elements, (strips[0], strips[1]), rounding, each_role
    )


def fits_strips(ham: Hamiltonian) -> bool:
    """Whether `lattice_operator` takes it."""
    try:
        _checked_terms(ham, grid_of(ham.sites)[1])
    except AnnealValueError:
        return False
    return True


def idle_strip(columns: int, width: int = 2) -> StripOperator:
    """Return a row without terms."""
    entries = np.zeros((columns, 4), int)
    return StripOperator(0, 1, width, np.arange(columns + 1), entries, np.ones(columns), 0.0)


def _checked_terms(ham: Hamiltonian, columns: int) -> StringSum:
    if (terms := string_sum(ham)) is None:
        raise AnnealValueError("A PEPS needs local terms, not a bare MPO. Use ansatz='mps'.")
    kinds = set(terms.kinds)
    if ham.fermionic and not all(
        len(kinds) == 1 and np.array_equal(kind.signs < 0, site_parities(kind.dim))
        for kind in kinds
    ):
        raise AnnealValueError(
            "A fermionic PEPS needs spinless, t-J or Hubbard sites, all alike. Use ansatz='mps'."
        )
    for string in terms.table.strings():
        places = [divmod(position, columns) for position, _ in string]
        if len(places) > 2 or any(abs(places[-1][k] - places[0][k]) > 1 for k in (0, 1)):
            raise AnnealValueError(
                f"The term on the sites {places} is too long for a PEPS, which takes one-site, "
                "nearest-neighbour and diagonal terms on an open lattice. Use ansatz='mps'."
            )
    return terms


def _with_signs(terms: StringSum) -> tuple[dict[String, float], float]:
    """Return fermions' terms in the Hermitian basis, as if the two sites of each were neighbours.

    The second value is their rounding. The strings between the sites come with the `roles`.
    """
    alphabet, dim = terms.alphabets[0], terms.dims[0]
    signed = alphabet.matrices * np.where(alphabet.odd[:, None, None], alphabet.signs, 1)
    rows = np.einsum("east,fts->eaf", [signed, alphabet.matrices], _basis(dim, True)) / dim
    weights: dict[String, float] = defaultdict(float)
    for string, value in zip(terms.table.strings(), terms.table.values.tolist(), strict=True):
        own = [rows[slot, element] for slot, (_, element) in enumerate(string)]
        for elements in itertools.product(*(np.flatnonzero(abs(row) > DUST) for row in own)):
            spelt = tuple((k, int(each)) for (k, _), each in zip(string, elements, strict=True))
            weights[spelt] += (value * math.prod(map(ndarray.item, own, elements))).real
    rounding = terms.rounding + 4 * DUST * dim**2 * float(abs(terms.table.values).sum())
    return {string: weight for string, weight in weights.items() if weight}, rounding


@cache
def _basis(size: int, is_fermionic: bool) -> ndarray:
    """An electron's is a product over its two modes, in which a hopping has the fewest terms."""
    if not (is_fermionic and size == 4):
        return hermitian_basis(size)
    return np.array([np.kron(up, down) for up in hermitian_basis(2) for down in hermitian_basis(2)])


@cache
def _norms(size: int, is_fermionic: bool) -> ndarray:
    return np.linalg.norm(_basis(size, is_fermionic), 2, axis=(1, 2))


def _padded_basis(size: int, padded_size: int, is_fermionic: bool) -> ndarray:
    """Return the Hermitian basis, scaled to operator norm one."""
    out, norms = (
        np.zeros((padded_size**2, padded_size, padded_size), complex),
        _norms(size, is_fermionic),
    )
    out[: size**2, :size, :size] = _basis(size, is_fermionic) / norms[:, None, None]
    return out


def _strip(row: int, height: int, terms: Products, length: int) -> StripOperator:
    def elements(factor: Factor) -> tuple[int, int]:
        return (factor[2], 0) if factor[0] == row else (0, factor[2])

    columns = [{(START, START, 0, 0): 1.0, (DONE, DONE, 0, 0): 1.0} for _ in range(length)]
    channels: dict[tuple[int, int], int] = {}
    for (*opening, last), coefficient in terms.items():
        channel = START
        for first in opening:
            channel = channels.setdefault(elements(first), DONE + 1 + len(channels))
            columns[first[1]][START, channel, *elements(first)] = 1.0
        columns[last[1]][channel, DONE, *elements(last)] = coefficient
    return StripOperator(
        row,
        height,
        DONE + 1 + len(channels),
        np.cumsum([0] + [len(column) for column in columns]),
        np.array([entry for column in columns for entry in column]),
        np.array([value for column in columns for value in column.values()]),
        float(sum(map(abs, terms.values()))),
    )
