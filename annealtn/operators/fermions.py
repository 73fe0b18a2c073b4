"""Hopping and density terms of fermions, by the Jordan-Wigner transformation.

A site holds one mode or several, in Kronecker order, each with the basis (empty, occupied).
"""

from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np

from annealtn.operators.products import Product

_LOWER, _PARITY = np.array([[0.0, 1.0], [0.0, 0.0]]), np.diag([1.0, -1.0])


def annihilators(modes: int) -> list[np.ndarray]:
    """The annihilation operator of each of a site's modes."""
    return [
        reduce(np.kron, [_PARITY] * mode + [_LOWER] + [np.eye(2)] * (modes - mode - 1))
        for mode in range(modes)
    ]


def hopping_terms(hops: Iterable[tuple[int, int, complex]], modes: int) -> Iterator[Product]:
    """amplitude c†_a c_b + h.c., for each mode and each (a, b, amplitude) with a < b."""
    parity = reduce(np.kron, [_PARITY] * modes)
    for first, second, amplitude in hops:
        string = dict.fromkeys(range(first + 1, second), parity)
        for lower in annihilators(modes) if amplitude else ():
            yield amplitude, {first: lower.T @ parity, **string, second: lower}
            yield amplitude.conjugate(), {first: parity @ lower, **string, second: lower.T}
