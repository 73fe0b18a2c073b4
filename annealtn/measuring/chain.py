"""Measures a right-canonical MPS block by block. A dense one has a single block for each level.

An environment maps the charges of (bra, ket) to an array (bra, batch, ket). The two differ where an
operator has changed the charge. The batch holds all the correlations that have begun, so that the
work is in large matrix products.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.blocks.mps import BlockMPS, matrices
from annealtn.contract.blocks.stacks import COLUMN, HEIGHT, KEY, PARTNER

# For each charge of the left bond, and each level: the charge of the right bond, and the matrix.
Tensor = dict[int, dict[int, tuple[int, ndarray]]]
Environment = dict[tuple[int, int], ndarray]


class BlockChain:
    """The state must be normalised. Operators are one-site matrices, with any signs put in."""

    def __init__(self, tensors: list[Tensor]) -> None:
        self._tensors = tensors

    @classmethod
    def of_dense(cls, tensors: Sequence[ndarray]) -> Self:
        """From (left, physical, right) arrays."""
        return cls(
            [{0: {s: (0, a) for s, a in enumerate(each.swapaxes(0, 1))}} for each in tensors]
        )

    @classmethod
    def of_blocks(cls, mps: BlockMPS) -> Self:
        """From a block-sparse MPS, whose numbers it shares."""
        tensors: list[Tensor] = []
        for blocks in mps.tensors:
            right = blocks.other[:, [KEY, HEIGHT]].tolist()
            tensors.append({})
            for row, matrix in zip(blocks.layout.tolist(), matrices(blocks), strict=True):
                places = enumerate(zip(row[PARTNER::2], row[COLUMN::2], strict=True))
                tensors[-1][row[KEY]] = {
                    level: (right[j][0], matrix[:, first : first + right[j][1]])
                    for level, (j, first) in places
                    if j >= 0
                }
        return cls(tensors)

    def product(self, factors: Mapping[int, ndarray]) -> complex:
        """Return the expectation value of a product of matrices, given by position."""
        first, last = min(factors), max(factors)
        env = self._densities[first]
        for k in range(first, last):
            env = self._through(env, k, factors.get(k))
        return self._closed(env, last, factors[last], 1)[0]

    def pairs(
        self,
        firsts: Sequence[ndarray],
        between: Sequence[ndarray | None],
        seconds: Sequence[ndarray],
    ) -> ndarray:
        """Return <firsts[i] between[i + 1] ... between[j - 1] seconds[j]> for i < j; else 0."""
        length, env = len(self._tensors), {}
        values = np.zeros((length, length), complex)
        for k in range(length - 1):
            begun = self._through(self._densities[k], k, firsts[k])
            env = _stacked(self._through(env, k, between[k]), k, begun)
            values[: k + 1, k + 1] = self._closed(env, k + 1, seconds[k + 1], k + 1)
        return values

    @cached_property
    def schmidt_values(self) -> list[ndarray]:
        """Those of each bond, the largest first. Nothing is squared, so small ones keep digits."""
        factors, values = {0: np.ones((1, 1))}, []
        for tensor in self._tensors[:-1]:
            rows: dict[int, list[ndarray]] = {}
            for key, factor in factors.items():
                for right, block in tensor[key].values():
                    rows.setdefault(right, []).append(factor @ block)
            factors = {
                key: np.asarray(np.linalg.qr(np.vstack(own), "r")) for key, own in rows.items()
            }
            parts = [np.linalg.svd(each, compute_uv=False) for each in factors.values()]
            values.append(np.sort(np.concatenate(parts))[::-1])
        return values

    def shots(self, count: int, rng: Generator) -> ndarray:
        """Draw each site's level in turn, given those before it."""
        levels = np.zeros((count, len(self._tensors)), np.int64)
        groups = {0: (np.arange(count), np.ones((count, 1)))}
        for k, tensor in enumerate(self._tensors):
            draws, following = rng.random(count), {}
            for key, (shots, rows) in groups.items():
                images = [rows @ block for _, block in tensor[key].values()]
                weights = np.array([(abs(each) ** 2).sum(axis=1) for each in images])
                edges = weights.cumsum(axis=0)
                choices = (edges <= draws[shots] * edges[-1]).sum(axis=0)
                for choice, (level, (right, _)) in enumerate(tensor[key].items()):
                    chosen = choices == choice
                    levels[shots[chosen], k] = level
                    unit = images[choice][chosen] / np.sqrt(weights[choice, chosen, None])
                    following.setdefault(right, []).append((shots[chosen], unit))
            groups = {
                key: tuple(map(np.concatenate, zip(*own, strict=True)))
                for key, own in following.items()
            }
        return levels

    @cached_property
    def _densities(self) -> list[Environment]:
        """The environment left of each site. On the right, that of the norm is the identity."""
        envs = [{(0, 0): np.ones((1, 1, 1))}]
        for k in range(len(self._tensors) - 1):
            envs.append(self._through(envs[-1], k, None))
        return envs

    def _links(
        self, charges: tuple[int, int], k: int, matrix: ndarray | None
    ) -> Iterator[tuple[tuple[int, int], ndarray, ndarray]]:
        """Yield the charges beyond site k, the bra's weighted conjugate block, and the ket's."""
        bras, kets = (self._tensors[k][key] for key in charges)
        for column, (ket_key, ket) in kets.items():
            for row, (bra_key, bra) in bras.items():
                if weight := (row == column) if matrix is None else matrix[row, column]:
                    yield (bra_key, ket_key), weight * bra.conj(), ket

    def _through(self, env: Environment, k: int, matrix: ndarray | None) -> Environment:
        following: Environment = {}
        for charges, block in env.items():
            for beyond, bra, ket in self._links(charges, k, matrix):
                half = (block.reshape(-1, len(ket)) @ ket).reshape(len(bra), -1)
                whole = (bra.T @ half).reshape(bra.shape[1], -1, ket.shape[1])
                following[beyond] = following[beyond] + whole if beyond in following else whole
        return following

    def _closed(self, env: Environment, k: int, matrix: ndarray, batch: int) -> ndarray:
        values = np.zeros(batch, complex)
        for charges, block in env.items():
            for (bra_key, ket_key), bra, ket in self._links(charges, k, matrix):
                if bra_key == ket_key:
                    values += np.einsum("anb,ab->n", block, bra @ ket.T)
        return values


def _stacked(earlier: Environment, batch: int, new: Environment) -> Environment:
    """Append one environment to a batch. A block that either lacks is zero there."""
    stacked = {}
    for charges, like in (earlier | new).items():
        parts = (
            env[charges] if charges in env else np.zeros((len(like), count, like.shape[2]))
            for env, count in ((earlier, batch), (new, 1))
        )
        stacked[charges] = np.concatenate(list(parts), axis=1)
    return stacked
