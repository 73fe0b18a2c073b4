"""The values of a product of operators at all positions, from those at ascending ones."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from annealtn.measuring.by_products import ByProducts
from annealtn.measuring.chain import BlockChain
from annealtn.operators.kinds import SiteKind


def correlations(
    contraction: BlockChain | ByProducts,
    operators: Sequence[Sequence[ndarray]],
    odd: Sequence[bool],
    kinds: Sequence[SiteKind],
) -> ndarray:
    """Each order in which the operators can stand along the chain fills its own part of the array.

    Orders of the same operators, or of their adjoints in the case of two, share one contraction.
    """
    count, length = len(operators), len(kinds)
    signs = [np.diag(kind.signs) if kind.is_fermionic else None for kind in kinds]
    names = [
        next(i for i, other in enumerate(operators) if _are_equal(each, other))
        for each in operators
    ]
    is_hermitian = count == 2 and _are_equal(operators[0], [m.conj().T for m in operators[1]])
    array, known = np.zeros((length,) * count, complex), {}
    for order in itertools.islice(
        itertools.permutations(range(count)), 1 if is_hermitian else None
    ):
        if (word := tuple(names[i] for i in order)) not in known:
            parities = np.cumsum([0, *(odd[i] for i in order)]) % 2
            strings = [signs if parity else [None] * length for parity in parities]
            parts = contraction.ascending([operators[i] for i in order], strings)
            known[word] = tuple(map(np.concatenate, zip(*parts, strict=True)))
        places, values = known[word]
        # On one site the operators must keep the order in which they were written.
        kept = (np.diff(places, axis=1) >= (np.diff(order) < 0)).all(axis=1)
        swaps = sum(odd[i] and odd[j] and i > j for i, j in itertools.combinations(order, 2))
        array[tuple(places[kept].T[np.argsort(order)])] = (-1) ** swaps * values[kept]
    return array + np.triu(array, 1).conj().T if is_hermitian else array


def _are_equal(first: Sequence[ndarray], second: Sequence[ndarray]) -> bool:
    return all(map(np.array_equal, first, second))
