"""One matrix for each charge of a bond, packed into one buffer. Compiled.

A tensor T[i, s, j] conserves charge if j's charge is i's plus a step that s sets. For each charge
of i, its blocks then stand side by side in one matrix, with the columns (s, j). A site's tensor has
its level as s, and an environment its channel of the MPO.

A layout has a row for each charge, in ascending order of keys. Its first two columns describe a
bond, so it can stand for one.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.threads import by_sector
from annealtn.contract.jit import integer, kernel, subkernel

# For each s, the columns PARTNER + 2 s and COLUMN + 2 s give j's row in the other bond, or -1, and
# the matrix's first column.
KEY, HEIGHT, WIDTH, OFFSET, PARTNER, COLUMN = range(6)
PLAIN, LEFT_TRANSPOSED, RIGHT_TRANSPOSED = range(3)

_BLAS_THRESHOLD = 200  # multiplications, below which a plain loop is done sooner

Matrices = tuple[ndarray, ndarray]  # a layout, and its data
Window = tuple[int, int, int]  # a matrix's offset, height and width, which cost less than a view


class Blocks(NamedTuple):
    """The matrices' `layout`, the bond of j, and the numbers. Never changed once returned."""

    layout: ndarray
    other: ndarray
    data: ndarray


@subkernel
def shifted(key: int, step: int, moduli: ndarray) -> int:
    """Add two keys. Their lowest digits are the charges with a modulus, and do not carry."""
    total, place = key + step, 1
    for modulus in moduli:
        if modulus == 2:  # there may be dozens of these, and a division is slow
            digits, key, step = (key & 1) + (step & 1), key >> 1, step >> 1
        else:
            digits, key, step = key % modulus + step % modulus, key // modulus, step // modulus
        place *= modulus
        if digits >= modulus:
            total -= place
    return total


@subkernel
def find(bond: ndarray, key: int) -> int:
    """Return the row of a key, or -1."""
    low, high = 0, len(bond)
    while low < high:
        middle = (low + high) >> 1
        if bond[middle, KEY] < key:
            low = middle + 1
        else:
            high = middle
    return low if low < len(bond) and bond[low, KEY] == key else -1


@subkernel
def _placed(layout: ndarray, other: ndarray) -> int:
    """Fill in the columns, widths and offsets from the partners. Return the size."""
    size = 0
    for i in range(len(layout)):
        width = 0
        for place in range(PARTNER, layout.shape[1], 2):
            layout[i, place + 1] = width
            if layout[i, place] >= 0:
                width += other[layout[i, place], HEIGHT]
        layout[i, WIDTH], layout[i, OFFSET] = width, size
        size += layout[i, HEIGHT] * width
    return size


@subkernel
def size_of(layout: ndarray) -> int:
    """Return how many numbers the matrices hold."""
    last = len(layout) - 1
    return 0 if last < 0 else layout[last, OFFSET] + layout[last, HEIGHT] * layout[last, WIDTH]


@kernel
def layout_of(bond: ndarray, other: ndarray, steps: ndarray, moduli: ndarray) -> ndarray:
    """Return the layout of every block that the charges allow between two bonds."""
    layout = np.empty((len(bond), PARTNER + 2 * len(steps)), np.int64)
    for i in range(len(bond)):
        layout[i, KEY], layout[i, HEIGHT], partner = bond[i, KEY], bond[i, HEIGHT], -1
        for s in range(len(steps)):
            if s == 0 or steps[s] != steps[s - 1]:
                partner = find(other, shifted(bond[i, KEY], steps[s], moduli))
            layout[i, PARTNER + 2 * s] = partner
    _placed(layout, other)
    return layout


@subkernel
def mirrored_layout(layout: ndarray, other: ndarray) -> ndarray:
    """Return the layout of the same blocks, with the other bond first."""
    mirrored = np.empty((len(other), layout.shape[1]), np.int64)
    for j in range(len(other)):
        mirrored[j, KEY], mirrored[j, HEIGHT] = other[j, KEY], other[j, HEIGHT]
        for place in range(PARTNER, layout.shape[1], 2):
            mirrored[j, place] = -1
    for i in range(len(layout)):
        for place in range(PARTNER, layout.shape[1], 2):
            if layout[i, place] >= 0:
                mirrored[layout[i, place], place] = i
    _placed(mirrored, layout)
    return mirrored


@subkernel
def mirrored_data(layout: ndarray, data: ndarray, mirrored: ndarray) -> ndarray:
    """Transpose each block into the mirrored layout."""
    out = np.empty(data.size, data.dtype)
    for j in range(len(mirrored)):
        for place in range(PARTNER, layout.shape[1], 2):
            i = mirrored[j, place]
            if i < 0:
                continue
            height, stride = np.uint64(layout[i, HEIGHT]), np.uint64(layout[i, WIDTH])
            for row in range(mirrored[j, HEIGHT]):
                # Unsigned offsets spare the inner loop a test for negative indices.
                source = np.uint64(layout[i, OFFSET] + layout[i, place + 1] + row)
                first = mirrored[j, OFFSET] + mirrored[j, place + 1]
                target = np.uint64(first + row * mirrored[j, WIDTH])
                for column in range(height):
                    out[target + column] = data[source + column * stride]
    return out


@kernel
def mirror(blocks: Blocks) -> Blocks:
    """Return T[j, s, i]."""
    layout = mirrored_layout(blocks.layout, blocks.other)
    return Blocks(layout, blocks.layout, mirrored_data(blocks.layout, blocks.data, layout))


@subkernel
def matrix_of(layout: ndarray, data: ndarray, i: int) -> ndarray:
    """Return a view of one matrix."""
    return _view(data, window_of(layout, i))


@subkernel
def plain_layout(bond: ndarray, heights: ndarray, widths: ndarray) -> ndarray:
    """Return the layout of matrices of any shapes, one for each of a bond's charges."""
    layout, size = np.empty((len(bond), PARTNER), np.int64), 0
    for i in range(len(bond)):
        layout[i, KEY], layout[i, HEIGHT], layout[i, WIDTH] = bond[i, KEY], heights[i], widths[i]
        layout[i, OFFSET] = size
        size += heights[i] * widths[i]
    return layout


@subkernel
def resized(blocks: Blocks, heights: ndarray) -> Blocks:
    """Return each matrix's first rows, or all and then zeros. Charges without rows are dropped."""
    old, count = blocks.layout, 0
    layout = np.empty_like(old)
    for i in range(len(old)):
        for place in range(old.shape[1]):
            layout[count, place] = old[i, place]
        layout[count, HEIGHT] = heights[i]
        count += heights[i] > 0
    data = np.zeros(_placed(layout[:count], blocks.other), blocks.data.dtype)
    for new in range(count):
        i = find(old, layout[new, KEY])
        source, target = np.uint64(old[i, OFFSET]), np.uint64(layout[new, OFFSET])
        for place in range(np.uint64(min(heights[i], old[i, HEIGHT]) * old[i, WIDTH])):
            data[target + place] = blocks.data[source + place]
    return Blocks(layout[:count], blocks.other, data)


@subkernel
def conjugate(data: ndarray) -> ndarray:
    """Return a conjugated copy."""
    out = np.empty_like(data)
    for i in range(data.size):
        out[i] = np.conj(data[i])
    return out


@subkernel
def window_of(layout: ndarray, i: int) -> Window:
    """Return where one matrix lies."""
    return layout[i, OFFSET], layout[i, HEIGHT], layout[i, WIDTH]


@subkernel
def _view(data: ndarray, window: Window) -> ndarray:
    start, height, width = window
    return data[start : start + height * width].reshape(height, width)


@subkernel
def product(
    data: tuple[ndarray, ndarray, ndarray], left: Window, right: Window, how: int, out: Window
) -> None:
    """Write the product of two matrices, one transposed if `how` says so. Each has its `data`."""
    (first, height, width), (start, rows, columns) = left, out
    inner, row_step, step = (height, 1, width) if how == LEFT_TRANSPOSED else (width, width, 1)
    if rows * inner * columns > _BLAS_THRESHOLD:
        _by_blas(_view(data[0], left), _view(data[1], right), how, _view(data[2], out))
        return
    right_step, column_step = (1, inner) if how == RIGHT_TRANSPOSED else (columns, 1)
    for i in range(rows):
        for j in range(columns):
            total, a, b = data[2].dtype.type(0), first + i * row_step, right[0] + j * column_step
            for _ in range(inner):
                total += data[0][np.uint64(a)] * data[1][np.uint64(b)]
                a, b = a + step, b + right_step
            data[2][np.uint64(start + i * columns + j)] = total


@subkernel
def _by_blas(left: ndarray, right: ndarray, how: int, out: ndarray) -> None:
    if how == LEFT_TRANSPOSED:
        np.dot(left.T, right, out)
    elif how == RIGHT_TRANSPOSED:
        np.dot(left, right.T, out)
    else:
        np.dot(left, right, out)


@by_sector
def _products(sectors: ndarray, left: Matrices, right: Matrices, how: int, out: Matrices) -> None:
    data = left[1], right[1], out[1]
    for k in sectors:
        i, j = find(left[0], out[0][k, KEY]), find(right[0], out[0][k, KEY])
        if min(i, j) >= 0:
            product(data, window_of(left[0], i), window_of(right[0], j), how, window_of(out[0], k))


@subkernel
def multiply(
    left: Matrices,
    right: Matrices,
    how: int,
    out: Matrices,
) -> None:
    """Multiply the matrices of equal charge."""
    costs = np.zeros(len(out[0]), np.int64)
    for sector in range(len(costs)):
        i = find(left[0], out[0][sector, KEY])
        if i >= 0:
            costs[sector] = left[0][i, HEIGHT] * left[0][i, WIDTH] * out[0][sector, WIDTH]
    _products(costs, (left, right, integer(how), out))


@subkernel
def dense_places(blocks: Blocks) -> tuple[ndarray, tuple[int, int, int]]:
    """Return where each number lies in the flattened dense T[i, s, j], and the shape of that."""
    layout, corners, top = blocks.layout, np.zeros(len(blocks.other) + 1, np.int64), 0
    for j in range(len(blocks.other)):
        corners[j + 1] = corners[j] + blocks.other[j, HEIGHT]
    places, count = np.empty(blocks.data.size, np.int64), 0
    dim = (layout.shape[1] - PARTNER) // 2
    for i in range(len(layout)):
        for row in range(top * dim, (top + layout[i, HEIGHT]) * dim):
            j = layout[i, PARTNER + 2 * (row % dim)]
            for column in range(blocks.other[j, HEIGHT] if j >= 0 else 0):
                places[count], count = row * corners[-1] + corners[j] + column, count + 1
        top += layout[i, HEIGHT]
    return places, (top, dim, corners[-1])


@kernel
def written_out(blocks: Blocks) -> ndarray:
    """Return the dense T[i, s, j], the charges in ascending order."""
    places, shape = dense_places(blocks)
    dense = np.zeros(shape[0] * shape[1] * shape[2], blocks.data.dtype)
    for i in range(len(places)):
        dense[places[i]] = blocks.data[i]
    return dense.reshape(shape)
