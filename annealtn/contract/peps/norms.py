"""Proven bounds on the rows' transfer operators, and on what rounding can do to them.

docs/peps.md has the proof, in these terms. Every row has been scaled to Frobenius norm about one.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.peps.layers import edge_gram, extend_gram, row_chains, with_operator
from annealtn.contract.peps.terms import StripOperator

EPSILON = float(np.finfo(float).eps)
_BATCH = 2**21  # numbers in the paired tensors that are held at once


class RowNorms(NamedTuple):
    """Each is a bound, for one row or for an array of them.

    Attributes
    ----------
    gain
        On the operator norm of the exact transfer operator: sigma.
    noise
        On what all the sites' errors do to it together: eta.
    root_noise
        The same if each error is replaced by its square root: zeta.
    """

    gain: ndarray
    noise: ndarray
    root_noise: ndarray

    def at(self, rows: slice | int) -> "RowNorms":
        """Return those of some rows."""
        return RowNorms(*(each[rows] for each in self))


def step_error(leg: int, bond: int, width: int) -> float:
    """Return gamma, the relative error of one site's products, QR and SVD."""
    return 4 * EPSILON * (bond * leg * max(leg, math.sqrt(bond)) + width + 8)


def absorption_noise(columns: int) -> float:
    """Return what rounding adds to the error of `absorb`, in units of the row's noise."""
    return 2 + math.sqrt(columns)


def row_norms(layers: ndarray, errors: ndarray, width: int, is_sharp: bool) -> RowNorms:
    """Bound rows whose sites have these relative `errors`, under strips of at most that `width`.

    Only if it `is_sharp` is the gain below the Frobenius norm, at the cost of a second chain.
    """
    chains, (rows, columns), leg = row_chains(layers), errors.shape, layers.shape[-1]
    gram_error = EPSILON * width * (leg**3 + leg + 8)
    weights = (np.sqrt(errors) + errors) ** 2 + 2 * gram_error
    # `strays` sums over the last site that errs: the row before it, its error, and the rest.
    strays, reach, largest = np.zeros((rows, leg, leg)), np.ones(rows), np.zeros(rows)
    for j, tensors in enumerate(chains):
        added = weights[:, j] * reach**2 * (tensors**2).sum(axis=(1, 2, 3))
        strays = extend_gram(strays, tensors) + added[:, None, None] * np.eye(leg)
        total = np.trace(strays, axis1=1, axis2=2)
        reach, largest = 1 + (1 + math.sqrt(j + 1)) * np.sqrt(total), np.maximum(largest, total)
    root_noise = np.sqrt(columns * total)
    noise = np.where(errors.max(axis=1) <= 1, np.sqrt(errors.max(axis=1)) * root_noise, math.inf)
    gain = 1 + np.sqrt(total)
    if is_sharp:
        slack = 4 * EPSILON * (leg**4 + leg**2 + 8) * (largest / weights.min(axis=1)) ** 2
        # The outer rows are vectors, whose two norms are the same.
        powers = np.pad(_fourth_powers(chains[:, 1:-1]), 1, constant_values=math.inf)
        gain = np.where(slack <= 1, np.fmin(gain, (powers + slack) ** 0.25), gain)
    return RowNorms((gain + noise) * (1 + root_noise), noise, root_noise)


def centred_norm(row: ndarray, operator: StripOperator, centre: float) -> float:
    """Return the Frobenius norm of one row's transfer operator with (H_strip - centre) inside.

    Its square errs by at most that of (size + |centre|) times the row's `root_noise`.
    """
    gram = edge_gram(1, operator.width * row.shape[-1])
    for tensor in with_operator(row, operator, centre):
        gram = extend_gram(
            gram, tensor.transpose(2, 0, 3, 1).reshape(1, len(gram[0]), -1, len(gram[0]))
        )
    return float(np.sqrt(abs(gram[0, 0, 0])))


def _fourth_powers(chains: ndarray) -> ndarray:
    """Return tr (T T†)^2 of each row, the sum of its singular values' fourth powers."""
    _, rows, leg = chains.shape[:3]
    sums, count = [], max(_BATCH // leg**6, 1)
    for first in range(0, rows, count):
        some = chains[:, first : first + count].reshape(len(chains), -1, *(leg,) * 4)
        # The padding costs as its eighth power, so it is cut off.
        used = [_extents(each) for each in some]
        bonds = [1, *(max(a[3], b[0]) for a, b in itertools.pairwise(used)), 1]
        gram = edge_gram(some.shape[1], 1)
        for tensors, (_, up, down, _), near, far in zip(some, used, bonds, bonds[1:], strict=False):
            halves = tensors[:, :near, :up, :down, :far].swapaxes(3, 4).reshape(len(gram), -1, down)
            paired = (halves @ halves.swapaxes(1, 2)).reshape(-1, *(near, up, far) * 2)
            paired = paired.transpose(0, 1, 4, 2, 5, 3, 6).reshape(-1, near**2, up**2, far**2)
            gram = extend_gram(gram, paired)
        sums.append(abs(gram[:, 0, 0]))
    return np.concatenate(sums)


def _extents(tensors: ndarray) -> list[int]:
    """Return the length of each axis but the first, without the zeros at its end."""
    return [1 + int(places.max(initial=0)) for places in np.nonzero(tensors.any(axis=0))]
