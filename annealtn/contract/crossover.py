"""Joins the best stretches of two MPS, at no cost in bond dimension.

At any bond, the left states of one and the right states of the other are both orthonormal. The
lowest state that they span solves a zero-site problem. Viterbi's algorithm then chooses the joints.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy import ndarray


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
    joints: int


def crossed(
    parents: Sequence[Parent], sites: Sequence[ndarray], least: float
) -> list[ndarray] | None:
    """Return left-canonical tensors, unless no joint gains more than `least`.

    `sites` are the MPO's tensors, (left, right, row, column).
    """
    right_envs = []
    for parent in parents:
        envs = [np.ones((1, 1, 1))]
        for tensor, site in zip(reversed(parent.tensors), reversed(sites), strict=True):
            envs.append(_extended(envs[-1], site.swapaxes(0, 1), tensor.T))
        right_envs.append(envs[::-1])
    lanes = [
        _Beginning(
            (), parent.charges[0], np.ones((1, 1, 1)), np.ones((1, 1)), envs[0].real.item(), 0
        )
        for parent, envs in zip(parents, right_envs, strict=True)
    ]
    for k, site in enumerate(sites):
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
    return list(best.isometries) if best.joints else None


def _joined(
    own: _Beginning, other: _Beginning, right_env: ndarray, charges: ndarray, least: float
) -> _Beginning:
    rows, columns = np.nonzero(other.charges[:, None] == charges)
    if not len(rows):
        return own
    matrix = np.tensordot(other.env, right_env, (1, 1))[
        rows[:, None], rows, columns[:, None], columns
    ]
    shifted = matrix - (own.value - least) * np.eye(len(rows))
    potrf = scipy.linalg.get_lapack_funcs("potrf", [shifted])
    if potrf(shifted, overwrite_a=True)[1] == 0:  # which is the quickest proof that none is lower
        return own
    (value,), vector = scipy.linalg.eigh(matrix, subset_by_index=(0, 0), check_finite=False)
    centre = np.zeros((len(other.charges), len(charges)), matrix.dtype)
    centre[rows, columns] = vector[:, 0]
    return other._replace(centre=centre, value=value, joints=other.joints + 1)


def _advanced(lane: _Beginning, parent: Parent, k: int, site: ndarray) -> _Beginning:
    """Move the centre over one site, charge by charge."""
    tensor, charges = np.tensordot(lane.centre, parent.tensors[k], 1), parent.charges[k + 1]
    matrix, columns, kept = tensor.reshape(-1, len(charges)), [], []
    for charge in np.unique(charges):
        block = matrix[:, charges == charge]
        rows = block.any(axis=1)
        columns.append(np.zeros((len(matrix), min(rows.sum(), block.shape[1])), matrix.dtype))
        columns[-1][rows] = np.linalg.qr(block[rows]).Q
        kept += [charge] * columns[-1].shape[1]
    basis = np.hstack(columns)
    isometry = basis.reshape(*tensor.shape[:2], -1)
    return lane._replace(
        isometries=(*lane.isometries, isometry),
        charges=np.array(kept),
        env=_extended(lane.env, site, isometry),
        centre=basis.conj().T @ matrix,
    )


def _extended(env: ndarray, site: ndarray, tensor: ndarray) -> ndarray:
    env = np.tensordot(np.tensordot(env, tensor, 1), site, ((1, 2), (0, 3)))
    return np.tensordot(tensor.conj(), env, ((0, 1), (0, 3))).transpose(0, 2, 1)
