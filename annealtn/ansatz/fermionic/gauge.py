"""The gauge of a fermionic PEPS in which both ends of each bond have the same Gram matrix.

It has the smallest tensors for a given state, so its contraction loses the fewest digits.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from annealtn.contract.fermionic import DOWN, LEFT, RIGHT, UP

_SWEEPS = 4  # the gauge need only be good, and a descent balances it again and again
_RIDGE = 1e-6  # keeps the change of basis well conditioned where a bond state is unused


def balanced(sites: Sequence[ndarray], columns: int) -> list[ndarray]:
    """Return the same state up to its norm. The changes of basis are even, so bring no signs."""
    sites = [site / np.linalg.norm(site) for site in sites]
    bonds = [(k - 1, RIGHT, k, LEFT) for k in range(len(sites)) if k % columns]
    bonds += [(k - columns, UP, k, DOWN) for k in range(columns, len(sites))]
    for first, out, second, into in _SWEEPS * bonds:
        root, inverse_root = _powers(_gram(sites[first], out), 0.5, -0.5)
        (mean,) = _powers(root @ _gram(sites[second], into).conj() @ root, 0.5)
        change, inverse = _powers(inverse_root @ mean @ inverse_root, 0.5, -0.5)
        sites[first] = _on_leg(sites[first], change, out)
        sites[second] = _on_leg(sites[second], inverse.T, into)
    return sites


def _gram(site: ndarray, leg: int) -> ndarray:
    matrix = site.swapaxes(leg, -1).reshape(-1, site.shape[leg])
    return matrix.conj().T @ matrix + _RIDGE * np.eye(site.shape[leg])


def _powers(matrix: ndarray, *exponents: float) -> list[ndarray]:
    values, basis = np.linalg.eigh(matrix)
    return [(basis * values**exponent) @ basis.conj().T for exponent in exponents]


def _on_leg(site: ndarray, matrix: ndarray, leg: int) -> ndarray:
    states = np.arange(len(matrix))
    even = matrix * (np.add.outer(states, states) % 2 == 0)  # the rest is rounding
    site = (site.swapaxes(leg, -1) @ even).swapaxes(leg, -1)
    return site / np.linalg.norm(site)
