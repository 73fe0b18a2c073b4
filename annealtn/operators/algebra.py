"""Weighted sums of operators that are on the same sites, in the same order."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from annealtn.operators.bare import operator_from_tensors
from annealtn.operators.chain import Chain
from annealtn.operators.collector import StringCollector
from annealtn.operators.kinds import SiteKind
from annealtn.operators.sparse import DONE, START, dense_tensors
from annealtn.operators.strings import StringSum

Operator = StringSum | Chain


def weighted_sum(
    parts: Sequence[tuple[float, Operator]], constant: float, kinds: Sequence[SiteKind]
) -> Operator:
    """Return it as strings, if all the parts are strings in the alphabets of these kinds."""
    collector = StringCollector(kinds)
    collector.add((), constant)
    is_fermionic = any(kind.is_fermionic for kind in set(kinds))
    for weight, part in parts:
        if not isinstance(part, StringSum) or part.is_fermionic != is_fermionic:
            terms = [tensors_of(each, factor) for factor, each in parts]
            terms[0][0][START, DONE] += constant * np.eye(kinds[0].dim)
            return operator_from_tensors(direct_sum(terms), 0.0)
        with np.errstate(over="ignore"):
            values, noise = weight * part.table.values, abs(weight) * part.table.noise
        errors = abs(weight) * part.rounding / max(part.dims)
        collector.add_table(part.table._replace(values=values, noise=noise), errors)
        collector.add((), weight * part.constant)
    return collector.total(is_hermitian=True)


def tensors_of(operator: Operator, weight: float = 1.0) -> list[np.ndarray]:
    """Return the (left, right, row, column) tensors of a multiple of the whole operator."""
    tensors = dense_tensors(operator.mpo, operator.dims)
    tensors[0][START, DONE] += operator.constant * np.eye(operator.dims[0])
    tensors[0] *= weight
    return tensors


def direct_sum(mpos: Sequence[Sequence[np.ndarray]]) -> list[np.ndarray]:
    """Return the tensors of a sum of MPOs, whose channels stand side by side."""
    tensors = [
        np.moveaxis(
            scipy.linalg.block_diag(*(np.moveaxis(t, (0, 1), (2, 3)) for t in site)), (2, 3), (0, 1)
        )
        for site in zip(*mpos, strict=True)
    ]
    tensors[0] = tensors[0].sum(axis=0, keepdims=True)
    tensors[-1] = tensors[-1].sum(axis=1, keepdims=True)
    return tensors
