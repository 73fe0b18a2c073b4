"""Finds every sum of one-site charges that a Hamiltonian conserves.

Each way in which a term changes the sites' levels is a linear relation among the levels' charges.
The relations are solved over the integers. What they leave free is a U(1) charge, and what they
fix only up to a multiple of n is a charge modulo n.
"""

from collections import Counter

import numpy as np
from numpy import ndarray

from annealtn.operators.charges import Charge
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.sectors import transitions

Level = tuple[int, int]  # a position and a level; level 0 has no charge
Sum = dict[Level, int]


def conserved_charges(ham: Hamiltonian, most: int) -> list[Charge] | None:
    """Return independent charges, each with the total 0; or None if there are more than `most`."""
    solved: dict[Level, Sum] = {}
    relations: list[Sum] = []
    for transition in transitions(ham):
        relation = Counter({(k, new): 1 for k, new, _ in transition if new})
        relation.subtract((k, old) for k, _, old in transition if old)
        relations += _solve(relation, solved)
    while len(left := [rest for each in relations for rest in _solve(each, solved)]) < len(
        relations
    ):
        relations = left
    levels = [(k, level) for k, dim in enumerate(ham.dims) for level in range(1, dim)]
    free = [level for level in levels if level not in solved]
    if len(free) > 10 * most:
        return None
    rows = {tuple(relation.get(level, 0) for level in free) for relation in left}
    moduli, basis = _diagonalised(np.array(sorted(rows), object).reshape(len(rows), len(free)))
    sums = {level: _resolved({level: 1}, solved) for level in levels}
    charges = []
    for modulus, column in zip(moduli, basis.T, strict=True):
        if modulus != 1:
            values = dict(zip(free, column, strict=True))
            table = [[0] for _ in ham.dims]
            for (k, _), parts in sums.items():
                value = sum(factor * values[level] for level, factor in parts.items())
                table[k].append(value % modulus if modulus else value)
            uniform = all(own == table[0] for own in table)
            given = table[0] if uniform else dict(zip(ham.sites, table, strict=True))
            charges.append(Charge(given, 0, modulus or None))
    return charges if len(charges) <= most else None


def _solve(relation: Sum, solved: dict[Level, Sum]) -> list[Sum]:
    """Solve a relation for its last level that has the factor 1 or -1. If none has, return it."""
    relation = _resolved(relation, solved)
    units = [level for level, factor in relation.items() if abs(factor) == 1]
    if not units:
        return [relation] if relation else []
    sign = relation.pop(level := max(units))
    solved[level] = {other: -sign * factor for other, factor in relation.items()}
    return []


def _resolved(relation: Sum, solved: dict[Level, Sum]) -> Sum:
    total = Counter(relation)
    while known := [level for level in total if level in solved]:
        for level in known:
            factor = total.pop(level)
            total.update({other: factor * own for other, own in solved[level].items()})
    return {level: factor for level, factor in total.items() if factor}


def _diagonalised(matrix: ndarray) -> tuple[list[int], ndarray]:
    """Return d and an integer basis B: matrix @ B @ y vanishes where each d[i] y[i] does."""
    count = matrix.shape[1]
    basis, diagonal = np.eye(count, dtype=int).astype(object), [0] * count
    while (places := np.argwhere(matrix != 0)).size:
        row, column = min(places.tolist(), key=lambda place: abs(matrix[tuple(place)]))
        pivot = matrix[row, column]
        for other in set(range(len(matrix))) - {row}:
            matrix[other] -= matrix[other, column] // pivot * matrix[row]
        for other in set(range(count)) - {column}:
            times = matrix[row, other] // pivot
            matrix[:, other] -= times * matrix[:, column]
            basis[:, other] -= times * basis[:, column]
        if np.count_nonzero(matrix[row]) == np.count_nonzero(matrix[:, column]) == 1:
            diagonal[column], matrix[row, column] = abs(pivot), 0
    return diagonal, basis
