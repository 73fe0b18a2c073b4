"""Joins the best stretches of two MPS, at no cost in bond dimension.

At any bond, the left states of one and the right states of the other are both orthonormal. The
lowest state that they span solves a zero-site problem. Viterbi's algorithm then chooses the joints.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy import ndarray

from annealtn.contract.linalg import split_rows


class Parent(NamedTuple):
    """Right-canonical (left, physical, right) tensors, and the charges of each bond's states."""

    tensors: Sequence[ndarray]
    charges: Sequence[ndarray]


class _Beginning(NamedTuple):
    """The best left part so far, and the `centre` that joins it to one parent's right part."""

    isometries: tuple
    charges: ndarray
    env: ndarray  # (bra, channel, ket)
    centre: ndarray
    value: float


def crossed(
    parents: Sequence[Parent], sites: Sequence[ndarray], least: float
) -> list[ndarray] | None:
    """Return left-canonical tensors, if they are lower than the first parent by more than `least`.

    `sites` are the MPO's tensors, (left, right, row, column).
    """
    # As matrices, from (near channel, column) to (row, far channel).
    onward, backward = (
        [each.transpose(axes).reshape(-1, each.shape[axes[2]] * each.shape[3]) for each in sites]
        for axes in ((2, 1, 0, 3), (2, 0, 1, 3))
    )
    right_envs = []
    for parent in parents:
        envs = [np.ones((1, 1, 1))]
        for tensor, site in zip(reversed(parent.tensors), reversed(backward), strict=True):
            envs.append(_extended(envs[-1], site, tensor.T))
        right_envs.append(envs[::-1])
    lanes = [
        _Beginning((), parent.charges[0], np.ones((1, 1, 1)), np.ones((1, 1)), envs[0].real.item())
        for parent, envs in zip(parents, right_envs, strict=True)
    ]
    for k, site in enumerate(onward):
        joined = (
            _joined(own, other, envs[k], parent.charges[k], least) if k else own
            for own, other, envs, parent in zip(
                lanes, lanes[::-1], right_envs, parents, strict=True
            )
        )
        lanes = [
            _advanced(lane, parent, k, site) for lane, parent in zip(joined, parents, strict=True)
        ]
    best = min(lanes, key=lambda lane: lane.value)
    return list(best.isometries) if best.value < right_envs[0][0].real.item() - least else None


def _joined(
    own: _Beginning, other: _Beginning, right_env: ndarray, charges: ndarray, least: float
) -> _Beginning:
    rows, columns = np.nonzero(other.charges[:, None] == charges)
    if not len(rows):
        return own
    left, right = (env.swapaxes(0, 1).reshape(env.shape[1], -1) for env in (other.env, right_env))
    near, far = len(other.env), len(right_env)
    matrix = (left.T @ right)[near * rows[:, None] + rows, far * columns[:, None] + columns]
    shifted = matrix - (own.value - least) * np.eye(len(rows))
    potrf = scipy.linalg.get_lapack_funcs("potrf", [shifted])
    if potrf(shifted, overwrite_a=True)[1] == 0:  # which is the quickest proof that none is lower
        return own
    (value,), vector = scipy.linalg.eigh(matrix, subset_by_index=(0, 0), check_finite=False)
    centre = np.zeros((len(other.charges), len(charges)), matrix.dtype)
    centre[rows, columns] = vector[:, 0]
    return other._replace(centre=centre, value=value)


def _advanced(lane: _Beginning, parent: Parent, k: int, site: ndarray) -> _Beginning:
    """Move the centre over one site, charge by charge."""
    tensor, charges = parent.tensors[k], parent.charges[k + 1]
    matrix = (lane.centre @ tensor.reshape(len(tensor), -1)).reshape(-1, len(charges))
    kept: list[int] = []
    basis = np.zeros_like(matrix)
    for charge in dict.fromkeys(charges.tolist()):
        block = matrix[:, charges == charge]
        rows = block.any(axis=1)
        if count := min(int(np.count_nonzero(rows)), block.shape[1]):
            vectors = split_rows(np.ascontiguousarray(block[rows].T), count)[1]
            basis[rows, len(kept) : len(kept) + count] = vectors.T
            kept += [charge] * count
    basis = basis[:, : len(kept)]
    isometry = basis.reshape(len(lane.centre), tensor.shape[1], -1)
    return lane._replace(
        isometries=(*lane.isometries, isometry),
        charges=np.array(kept),
        env=_extended(lane.env, site, isometry),
        centre=basis.conj().T @ matrix,
    )


def _extended(env: ndarray, site: ndarray, tensor: ndarray) -> ndarray:
    near, dim, far = tensor.shape
    block = site @ (env.reshape(-1, near) @ tensor.reshape(near, -1)).reshape(near, -1, far)
    return (tensor.reshape(-1, far).conj().T @ block.reshape(near * dim, -1)).reshape(far, -1, far)
