"""Between a block-sparse MPS as flat tables, and as a list that compiled loops can change."""

from typing import Any

import numpy as np
from numba.typed import List
from numpy import ndarray

from annealtn.contract.blocks.operators import BlockMPO, site_at
from annealtn.contract.blocks.stacks import HEIGHT, KEY, WIDTH, Blocks, layout_of, size_of
from annealtn.contract.jit import integer, kernel
from annealtn.contract.linalg import assign


@kernel
def listed(
    bonds: ndarray, starts: ndarray, data: ndarray, mpo: BlockMPO, right_end: Blocks
) -> tuple[Any, Any]:
    """Return the tensors, which share `data`, and a list for environments that ends as given.

    Bond k is ``bonds[starts[k]:starts[k + 1]]``.
    """
    tensors, envs = List(), List()
    envs.append(right_end)
    for k in range(len(starts) - 2):
        left, right = bonds[starts[k] : starts[k + 1]], bonds[starts[k + 1] : starts[k + 2]]
        layout = layout_of(left, right, site_at(mpo, k, integer(0)).onward, mpo.moduli)
        tensors.append(Blocks(layout, right, data[: size_of(layout)]))
        envs.append(right_end)
        data = data[size_of(layout) :]
    return tensors, envs


@kernel
def flattened(tensors: Any) -> tuple[ndarray, ndarray, ndarray]:
    """Return each charge's (width, height) and (site, key), and the numbers end to end."""
    count, size = 0, 0
    for k in range(len(tensors)):
        count, size = count + len(tensors[k].layout), size + tensors[k].data.size
    shapes, labels = np.empty((count, 2), np.int64), np.empty((count, 2), np.int64)
    data, count, size = np.empty(size, tensors[integer(0)].data.dtype), 0, 0
    for k in range(len(tensors)):
        layout, _, numbers = tensors[k]
        for i in range(len(layout)):
            shapes[count, 0], shapes[count, 1] = layout[i, WIDTH], layout[i, HEIGHT]
            labels[count, 0], labels[count, 1], count = k, layout[i, KEY], count + 1
        assign(data[size:], numbers)
        size += numbers.size
    return shapes, labels, data


@kernel
def numbers_of(tensors: Any, k: int) -> ndarray:
    """Return one item's data. A list's own methods would be compiled anew in each process."""
    return tensors[k].data
