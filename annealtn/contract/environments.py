"""Environments of <psi|O|psi> for an open MPS and a sparse MPO.

Every environment, left or right, has the axes (bra, channel, ket). A tensor has the axes
(near, physical, far), seen in the direction of travel, so that one kernel serves both ways.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.jit import subkernel
from annealtn.contract.linalg import assign, matmul
from annealtn.operators import SparseMPO


class Packed(NamedTuple):
    """Three-axis tensors, one after another in a flat buffer."""

    shapes: ndarray
    offsets: ndarray
    data: ndarray


class SiteOperator(NamedTuple):
    """One MPO tensor's entries. `entries[:, near]` is the channel on the side already passed."""

    entries: ndarray  # (left channel, right channel, row, column)
    values: ndarray
    near: int
    far_width: int


def allocate(shapes: ndarray, dtype: np.dtype) -> Packed:
    """Return zeroed tensors of the given shapes."""
    offsets = np.concatenate([[0], np.cumsum(np.prod(shapes, axis=1))])
    return Packed(np.ascontiguousarray(shapes), offsets, np.zeros(offsets[-1], dtype))


def pack(tensors: Sequence[ndarray]) -> Packed:
    """Copy tensors into one buffer."""
    packed = allocate(np.array([tensor.shape for tensor in tensors]), tensors[0].dtype)
    np.concatenate([tensor.ravel() for tensor in tensors], out=packed.data)
    return packed


def unpack(packed: Packed) -> list[ndarray]:
    """Return views of the tensors."""
    spans = zip(packed.offsets.tolist(), packed.shapes.tolist(), strict=False)
    return [packed.data[start : start + a * b * c].reshape(a, b, c) for start, (a, b, c) in spans]


def allocate_environments(state: Packed, mpo: SparseMPO) -> Packed:
    """Return room for one environment a bond. The last projects its bond on its first value."""
    bonds = np.append(state.shapes[:, 0], state.shapes[-1, 2])
    environments = allocate(np.stack([bonds, mpo.widths, bonds], axis=1), state.data.dtype)
    environments.data[environments.offsets[-2]] = 1.0
    return environments


def stack_operators(operators: Sequence[SparseMPO], dtype: np.dtype) -> SparseMPO:
    """Return the direct sum of MPOs, with one open channel each at the left end.

    A left boundary then weights them, and a right environment at that end lists their values.
    For real states only the real parts are kept, so the operators must be real.
    """
    length = len(operators[0].widths) - 1
    widths = np.zeros(length + 1, np.int64)
    sites, indices = [], []
    for operator in operators:
        site = np.repeat(np.arange(length), np.diff(operator.starts))
        index = operator.index.copy()
        index[:, 0] += widths[site]
        index[:, 1] += widths[site + 1]
        widths[:-1] += operator.widths[:-1]
        sites.append(site)
        indices.append(index)
    widths[-1] = 1
    order = np.argsort(np.concatenate(sites), kind="stable")
    values = np.concatenate([operator.values for operator in operators])
    starts = np.sum([operator.starts for operator in operators], axis=0)
    return SparseMPO(widths, starts, np.concatenate(indices)[order], values[order].astype(dtype))


def identity_operator(dims: Sequence[int]) -> SparseMPO:
    """Return the MPO whose expectation value is the squared norm."""
    index = np.array([(0, 0, level, level) for dim in dims for level in range(dim)])
    starts = np.concatenate([[0], np.cumsum(dims)])
    return SparseMPO(np.ones(len(dims) + 1, np.int64), starts, index, np.ones(len(index)))


@subkernel
def tensor_at(packed: Packed, k: int) -> ndarray:
    """Return a view of tensor `k`."""
    shape = packed.shapes[k, 0], packed.shapes[k, 1], packed.shapes[k, 2]
    start = packed.offsets[k]
    return packed.data[start : start + shape[0] * shape[1] * shape[2]].reshape(shape)


@subkernel
def store(packed: Packed, k: int, tensor: ndarray) -> None:
    """Overwrite tensor `k` with one that fits in its room, and record its shape."""
    packed.shapes[k, 0], packed.shapes[k, 1], packed.shapes[k, 2] = tensor.shape
    assign(packed.data[packed.offsets[k] :], tensor)


@subkernel
def site_operator(mpo: SparseMPO, k: int, near: int) -> SiteOperator:
    """Return site `k` of an MPO, approached from the left (`near` 0) or the right (1)."""
    first, last = mpo.starts[k], mpo.starts[k + 1]
    return SiteOperator(
        mpo.index[first:last], mpo.values[first:last], near, mpo.widths[k + 1 - near]
    )


@subkernel
def apply_near_side(near_env: ndarray, operator: SiteOperator, tensor: ndarray) -> ndarray:
    """out[(i s), (b r)] = near_env[i, a, l] W[a, b, s, t] tensor[l, t, r]."""
    near, near_width, _ = near_env.shape
    ket, dim, far = tensor.shape
    partial = matmul(near_env.reshape(near * near_width, ket), tensor.reshape(ket, dim * far))
    out = np.zeros((near * dim, operator.far_width * far), tensor.dtype)
    for entry in range(operator.values.size):
        near_channel = operator.entries[entry, operator.near]
        value = operator.values[entry]
        row = operator.entries[entry, 2]
        # Unsigned offsets spare the inner loop a test for negative indices, so it vectorises.
        source = np.uint64(operator.entries[entry, 3] * far)
        target = np.uint64(operator.entries[entry, 1 - operator.near] * far)
        for i in range(near):
            out_row, partial_row = i * dim + row, i * near_width + near_channel
            for r in range(np.uint64(far)):
                out[out_row, target + r] += value * partial[partial_row, source + r]
    return out


@subkernel
def apply_effective(
    near_env: ndarray, operator: SiteOperator, far_env: ndarray, vector: ndarray
) -> ndarray:
    """Return O_eff @ vector, where the vector is a flattened (near, physical, far) tensor."""
    near, far = near_env.shape[0], far_env.shape[0]
    tensor = vector.reshape(near, vector.size // (near * far), far)
    partial = apply_near_side(near_env, operator, tensor)
    return matmul(partial, far_env.reshape(far, partial.shape[1]).T).reshape(vector.size)


@subkernel
def extend(near_env: ndarray, operator: SiteOperator, tensor: ndarray) -> ndarray:
    """Return the environment that takes in one more site."""
    near, dim, far = tensor.shape
    bra = np.empty((far, near * dim), tensor.dtype)
    for i in range(near):
        for s in range(dim):
            for r in range(far):
                bra[r, i * dim + s] = np.conj(tensor[i, s, r])
    extended = matmul(bra, apply_near_side(near_env, operator, tensor))
    return extended.reshape(far, operator.far_width, far)
