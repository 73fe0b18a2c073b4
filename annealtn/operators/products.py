"""A sum of products of one-site matrices as MPO tensors, for terms too long to expand."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from annealtn.operators.sparse import DONE, START

Product = tuple[complex, Mapping[int, np.ndarray]]  # a coefficient, and a matrix by position


def product_tensors(products: Iterable[Product], dims: Sequence[int]) -> list[np.ndarray]:
    """MPO tensors in which each term has its own channel across the bonds that it spans."""
    crossing = [0] * (len(dims) + 1)
    links = []
    for coefficient, factors in products:
        factors = factors or {0: np.eye(dims[0])}
        last, left = max(factors), START
        for site in range(min(factors), last):
            crossing[site + 1] += 1
            links.append((site, left, crossing[site + 1], factors.get(site, np.eye(dims[site]))))
            left = crossing[site + 1]
        links.append((last, left, DONE, coefficient * factors[last]))

    tensors = [
        np.zeros((left + 2, right + 2, dim, dim), dtype=complex)
        for (left, right), dim in zip(itertools.pairwise(crossing), dims, strict=True)
    ]
    for tensor, dim in zip(tensors, dims, strict=True):
        tensor[START, START] = tensor[DONE, DONE] = np.eye(dim)
    for site, left, right, matrix in links:
        tensors[site][left, right] += matrix
    tensors[0] = tensors[0][[START]]
    tensors[-1] = tensors[-1][:, [DONE]]
    return tensors
