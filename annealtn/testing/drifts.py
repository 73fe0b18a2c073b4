"""Quantities that change sign when a move is reversed, so that no correct chain drifts in them.

Each function returns arrays with a row for each move, keyed by words for a message.
"""

import numpy as np
from numpy import ndarray

from annealtn.ansatz.mps.ansatz import MPS
from annealtn.ansatz.symmetric.ansatz import SymmetricMPS
from annealtn.ansatz.symmetric.forms import block_mps
from annealtn.contract.blocks.stacks import written_out
from annealtn.core.config import Config
from annealtn.core.stiefel import dagger
from annealtn.core.target import Target

Drifts = dict[str, ndarray]

_ROUNDING = 1e-9  # of a quantity near one; rounding errors can all have the same sign


def state_drifts(target: Target, starts: list[Config], ends: list[Config]) -> Drifts:
    """Return changes that ignore the gauge, which a walker is free to fix."""
    features = _column_features
    if isinstance(target.ansatz, MPS | SymmetricMPS):
        features = _dense_features if isinstance(target.ansatz, MPS) else _block_features
    before, after = features(starts), features(ends)
    drifts = {name: after[name] - before[name] for name in before}
    old, new = (np.array([target.value(c) for c in configs]) for configs in (starts, ends))
    allowed = np.isfinite(old) & np.isfinite(new)
    old, new = np.where(allowed, old, 0.0), np.where(allowed, new, 0.0)
    drifts["the objective"] = (new - old) / (max(abs(old).max(), abs(new).max()) or 1.0)
    return drifts


def block_drifts(starts: list[Config], ends: list[Config]) -> Drifts:
    """Return changes of the blocks, and their turns.

    A move that always turns one way keeps the Haar measure, but no Boltzmann distribution.
    """
    drifts = {}
    for k, (old, new) in enumerate(zip(_stacks(starts), _stacks(ends), strict=True)):
        drifts[f"the entries of block {k}"] = new - old
        drifts[f"the moduli in block {k}"] = abs(new) ** 2 - abs(old) ** 2
        drifts[f"the span of block {k}"] = new @ dagger(new) - old @ dagger(old)
        drifts[f"the turn of block {k}'s rows"] = new @ dagger(old) - old @ dagger(new)
        drifts[f"the turn of block {k}'s columns"] = dagger(old) @ new - dagger(new) @ old
    return drifts


def sums(drift: ndarray) -> ndarray:
    """Return the sum and the sum of squares, over the moves, of each real component."""
    table = np.ascontiguousarray(drift).reshape(len(drift), -1).view(float)
    table = np.where(abs(table) > _ROUNDING, table, 0.0)
    return np.array([table.sum(axis=0), (table**2).sum(axis=0)])


def _stacks(configs: list[Config]) -> list[ndarray]:
    """Return a (config, row, column) array for each block."""
    like = configs[0]
    chunks = np.split(np.array([config.data for config in configs]), like.offsets[1:-1], axis=1)
    return [
        chunk.reshape(len(configs), columns, rows).swapaxes(1, 2)
        for chunk, (rows, columns) in zip(chunks, like.shapes.tolist(), strict=True)
    ]


def _column_features(configs: list[Config]) -> dict[str, ndarray]:
    return {f"the span of block {k}": v @ dagger(v) for k, v in enumerate(_stacks(configs))}


def _dense_features(configs: list[Config]) -> dict[str, ndarray]:
    tensors = [
        stack.swapaxes(1, 2).reshape(len(configs), stack.shape[2], dim, -1)
        for stack, dim in zip(_stacks(configs), configs[0].space.dims, strict=True)
    ]
    return _mps_features([*tensors[:-1], tensors[-1][..., :1]])


def _block_features(configs: list[Config]) -> dict[str, ndarray]:
    states = [map(written_out, block_mps(config).tensors) for config in configs]
    return _column_features(configs) | _mps_features(list(map(np.array, zip(*states, strict=True))))


def _mps_features(tensors: list[ndarray]) -> dict[str, ndarray]:
    """Return each site's density matrix and each bond's Schmidt weights.

    The tensors have the axes (config, left, physical, right).
    """
    right_envs = [np.ones((len(tensors[0]), 1, 1))]
    for tensor in reversed(tensors):
        half = tensor @ right_envs[-1][:, None]
        right_envs.append(np.einsum("nlsr,nmsr->nlm", half, tensor.conj()))
    left_env, features = 1 / right_envs.pop().real, {}
    for k, tensor in enumerate(tensors):
        right_env, half = right_envs.pop(), np.einsum("nlm,nlsr->nmsr", left_env, tensor)
        features[f"the density matrix of site {k}"] = np.einsum(
            "nmsr,nmtr->nst", half @ right_env[:, None], tensor.conj()
        )
        left_env = np.einsum("nmsr,nmsq->nrq", half, tensor.conj())
        weights = np.linalg.eigvals(left_env.swapaxes(1, 2) @ right_env).real
        features[f"the Schmidt weights after site {k}"] = np.sort(weights, axis=1)
    return features
