"""A Hamiltonian as a sum over strips of the lattice, each an MPO in a basis of Hermitian matrices.

Horizontal terms go to their row, and vertical terms to a row of the transposed lattice. One-site
terms are shared between the two. Diagonal terms go to a strip of two rows.
"""

import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.lattice import grid_of
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian, hermitian_strings
from annealtn.operators.basis import hermitian_basis
from annealtn.operators.hamiltonian import rounding_of

START, DONE = 0, 1  # channels: no term yet, which gives the norm; and one whole term

Factor = tuple[int, int, int]  # row, column, basis element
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

    `elements[i, j]` are the Hermitian matrices in use on a site, the identity first. `rounding`
    bounds the norm of what this differs by from the terms that the user gave.
    """

    constant: float
    unit: float
    elements: ndarray
    strips: tuple[list[StripOperator], list[StripOperator]]
    rounding: float


def lattice_operator(ham: Hamiltonian) -> LatticeOperator:
    """Sort the terms into strips, or refuse one that fits in none."""
    rows, columns = grid_of(ham.sites)
    if ham.fermionic:
        raise AnnealValueError(
            "An ordinary PEPS has no fermionic signs. Use ansatz='fermionic_peps' or 'mps'."
        )
    if hermitian_strings(ham) is None:
        raise AnnealValueError("A PEPS needs local terms, not a bare MPO. Use ansatz='mps'.")
    unit = ham.scale or 1.0
    dim = max(ham.dims)
    bases = {size: _padded_basis(size, dim) for size in set(ham.dims)}
    products = _products(ham, columns, unit)
    used = sorted({0} | {factor[2] for product in products for factor in product})
    elements = np.array([bases[size][used] for size in ham.dims])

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
    return LatticeOperator(ham.constant, unit, elements, (strips[0], strips[1]), rounding_of(ham))


def idle_strip(columns: int, width: int = 2) -> StripOperator:
    """Return a row without terms."""
    entries = np.zeros((columns, 4), int)
    return StripOperator(0, 1, width, np.arange(columns + 1), entries, np.ones(columns), 0.0)


def _padded_basis(size: int, padded_size: int) -> ndarray:
    """Return the Hermitian basis, scaled to operator norm one."""
    out = np.zeros((padded_size**2, padded_size, padded_size), complex)
    out[: size**2, :size, :size] = hermitian_basis(size) / _norms(size)[:, None, None]
    return out


@cache
def _norms(size: int) -> ndarray:
    return np.linalg.norm(hermitian_basis(size), 2, axis=(1, 2))


def _products(ham: Hamiltonian, columns: int, unit: float) -> Products:
    products = {}
    for string, weight in (hermitian_strings(ham) or {}).items():
        factors = tuple((*divmod(position, columns), element) for position, element in string)
        if len(factors) > 2 or any(abs(factors[-1][k] - factors[0][k]) > 1 for k in (0, 1)):
            raise AnnealValueError(
                f"The term on the sites {[factor[:2] for factor in factors]} is too long for a "
                "PEPS, which takes one-site, nearest-neighbour and diagonal terms on an open "
                "lattice. Use ansatz='mps'."
            )
        norm = math.prod(_norms(ham.dims[position])[element] for position, element in string)
        products[factors] = weight / unit * norm
    return products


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
