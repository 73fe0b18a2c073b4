"""Derivatives of a strip's value, by its layers and by its two boundaries. Compiled.

A boundary's derivative is taken by each centre tensor of its mixed-canonical form, which needs
no division by small singular values.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import Packed, store, tensor_at
from annealtn.contract.jit import kernel, subkernel
from annealtn.contract.linalg import combine, split_rows
from annealtn.contract.peps.boundary import exchanged, on_middle, times
from annealtn.contract.peps.strips import close_top, edge_environment, through_column
from annealtn.contract.peps.terms import DONE, START, StripOperator


class Mixed(NamedTuple):
    """One MPS as left[0] ... left[j-1] centre[j] right[j+1] ..., for any j."""

    left: Packed
    centre: Packed
    right: Packed


def mixed_form(boundary: Packed) -> Mixed:
    """Return the mixed-canonical forms of a left-canonical boundary."""
    centre, right = (Packed(*(array.copy() for array in boundary)) for _ in range(2))
    _fill_mixed_form(Mixed(boundary, centre, right))
    return Mixed(boundary, centre, right)


def tangent_vector(boundary: Mixed, slopes: Packed) -> Mixed:
    """Return the sum over j of left ... slopes[j] right ..., as one MPS of twice the bond.

    Each slope is first made orthogonal to `left`, so that no direction is counted twice.
    """
    vector = Packed(slopes.shapes.copy(), 4 * slopes.offsets, np.zeros(4 * slopes.data.size))
    _fill_tangent_vector(boundary, slopes, vector)
    return Mixed(vector, vector, vector)


@kernel
def _fill_mixed_form(boundary: Mixed) -> None:
    remainder = np.ones((1, 1))
    for j in range(len(boundary.left.shapes) - 1, -1, -1):
        tensor = tensor_at(boundary.left, j)
        left, leg, right = len(tensor), tensor.shape[1], remainder.shape[1]
        centre = times(tensor.reshape(tensor.size), remainder.reshape(len(remainder), 1, right))
        store(boundary.centre, j, centre.reshape(left, leg, right))
        remainder, rows = split_rows(centre.reshape(left, leg * right), min(left, leg * right))
        store(boundary.right, j, rows.reshape(len(rows), leg, right))


@kernel
def _fill_tangent_vector(boundary: Mixed, slopes: Packed, vector: Packed) -> None:
    last = len(slopes.shapes) - 1
    for j in range(last + 1):
        left, right = tensor_at(boundary.left, j), tensor_at(boundary.right, j)
        slope = tensor_at(slopes, j)
        rows, leg, columns = slope.shape
        basis = left.reshape(rows * leg, left.shape[2])
        overlap = np.dot(basis.T, slope.reshape(rows * leg, columns))
        along = np.dot(basis, overlap).reshape(slope.shape)
        # The blocks are [[left, slope], [0, right]]. The ends keep the first row and last column.
        left_columns = left.shape[2] if j < last else 0
        right_rows = len(right) if j > 0 else 0
        block = np.zeros((rows + right_rows, leg, left_columns + columns))
        for s in range(leg):
            for i in range(rows):
                for k in range(left_columns):
                    block[i, s, k] = left[i, s, k]
                for k in range(columns):
                    block[i, s, left_columns + k] = slope[i, s, k] - along[i, s, k]
            for i in range(right_rows):
                for k in range(columns):
                    block[rows + i, s, left_columns + k] = right[i, s, k]
        store(vector, j, block)


@kernel
def add_slopes(
    top: Mixed,
    layers: ndarray,
    operator: StripOperator,
    bottom: Mixed,
    weight: float,
    slopes: tuple[Packed, ndarray, Packed],
) -> float:
    """Add a value's derivatives, times `weight`, to the slopes of (top, layers, bottom).

    The value, which is returned, is <operator> / <1>. For the bare identity, of width one, it is
    <1>, and the top's slopes are left alone.
    """
    top_slopes, layer_slopes, bottom_slopes = slopes
    columns, leg = layers.shape[1], bottom.left.shapes[0, 1]
    envs = [edge_environment(operator, leg)]
    for j in range(columns):
        raised = through_column(envs[j], tensor_at(bottom.left, j), layers, operator, j)
        envs.append(close_top(raised, tensor_at(top.left, j)))
    size = envs[columns].size // operator.width
    value, adjoint = envs[columns][START * size], np.zeros(envs[columns].size)
    adjoint[START * size] = weight
    if operator.width > 1:
        norm, value = value, envs[columns][DONE * size] / value
        adjoint[DONE * size], adjoint[START * size] = weight / norm, -weight * value / norm

    for j in range(columns - 1, -1, -1):
        centre, right = tensor_at(bottom.centre, j), tensor_at(bottom.right, j)
        left, _, far = centre.shape
        opened = _open_top(adjoint, tensor_at(top.centre, j), operator.width)
        lower = _back_through_column(
            opened, times(envs[j], centre), layers, operator, j, far, leg, layer_slopes
        )
        slope = np.dot(envs[j].reshape(envs[j].size // left, left).T, lower.reshape(-1, leg * far))
        _add(tensor_at(bottom_slopes, j), slope)
        if operator.width > 1:
            raised = through_column(envs[j], centre, layers, operator, j)
            _add_top_slope(tensor_at(top_slopes, j), raised, adjoint)

        opened = _open_top(adjoint, tensor_at(top.right, j), operator.width)
        lower = _back_through_column(
            opened, np.empty(0), layers, operator, j, far, leg, layer_slopes
        )
        closed = np.dot(lower.reshape(-1, leg * far), right.reshape(len(right), leg * far).T)
        adjoint = closed.reshape(closed.size)
    return value


@subkernel
def _add(out: ndarray, matrix: ndarray) -> None:
    combine(out.reshape(out.size), 1.0, matrix.reshape(matrix.size), 1.0)


@subkernel
def _add_top_slope(out: ndarray, raised: ndarray, adjoint: ndarray) -> None:
    width, far = len(raised), out.shape[2]
    closing = adjoint.reshape(width, far, adjoint.size // (width * far))
    for channel in range(width):
        _add(out, np.dot(raised[channel].reshape(-1, closing.shape[2]), closing[channel].T))


@subkernel
def _open_top(adjoint: ndarray, top: ndarray, width: int) -> ndarray:
    """The transpose of `close_top`."""
    near, leg, far = top.shape
    closing = adjoint.reshape(width, far, adjoint.size // (width * far))
    opened = np.empty((width, near * leg, closing.shape[2]))
    for channel in range(width):
        np.dot(top.reshape(near * leg, far), closing[channel], opened[channel])
    return opened.reshape(width, opened.size // width)


@subkernel
def _back_through_column(
    opened: ndarray,
    lower: ndarray,
    layers: ndarray,
    operator: StripOperator,
    j: int,
    far: int,
    leg: int,
    layer_slopes: ndarray,
) -> ndarray:
    """The transpose of `through_column`. Given the forward pass's `lower`, add to the slopes."""
    width, size = opened.shape
    out = np.zeros((width, size))
    for entry in range(operator.starts[j], operator.starts[j + 1]):
        before, elements = operator.entries[entry, 0], operator.entries[entry, 2:]
        vector = np.zeros(size)
        combine(vector, 0.0, opened[operator.entries[entry, 1]], operator.coefficients[entry])
        for level in range(operator.height - 1, -1, -1):
            inner = far * leg**level
            shape = size // (leg * leg * inner), leg * leg, inner
            above = exchanged(vector.reshape(shape)).reshape(leg * leg, size // (leg * leg))
            if lower.size:
                below = lower[before * size : (before + 1) * size]
                if level > 0:
                    below = on_middle(layers[0, j, elements[0]], below, far)
                under = exchanged(below.reshape(shape)).reshape(above.shape)
                _add(layer_slopes[level, j, elements[level]], np.dot(above, under.T))
            product = np.dot(layers[level, j, elements[level]].T, above)
            vector = exchanged(product.reshape(leg * leg, shape[0], inner)).reshape(size)
        combine(out[before], 1.0, vector, 1.0)
    return out.reshape(out.size)
