"""Measures a right-canonical MPS block by block. A dense one has a single block for each level.

An environment maps the charges of (bra, ket) to an array (bra, batch, ket). The two differ where an
operator has changed the charge. The batch holds all the correlations that have begun, so that the
work is in large matrix products.
"""

from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.blocks.mps import BlockMPS, matrices
from annealtn.contract.blocks.stacks import COLUMN, HEIGHT, KEY, PARTNER

# For each charge of the left bond, and each level: the charge of the right bond, and the matrix.
Tensor = dict[int, dict[int, tuple[int, ndarray]]]
Environment = dict[tuple[int, int], ndarray]
Strings = Sequence[Sequence[ndarray | None]]  # None is the identity
Values = Iterator[tuple[ndarray, ndarray]]  # rows of positions, and the value for each


class _Batch(NamedTuple):
    """An environment, and a row for each of its batch with the positions of the operators in it."""

    env: Environment
    places: ndarray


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
        for k in range(first, last + 1):
            env = self._through(env, k, factors.get(k))
        return sum((np.trace(block[:, 0]) for (bra, ket), block in env.items() if bra == ket), 0j)

    def ascending(self, operators: Sequence[Sequence[ndarray]], strings: Strings) -> Values:
        """Yield the values of products of two or more operators, at positions that never fall.

        `operators[m][k]` is the m-th on site k, and `strings[m][k]` what stands there after the
        first m. The last operator is taken in from the right, and the others from the left.
        """
        count, length = len(operators), len(self._tensors)

        def on_site(first: int, stop: int, k: int) -> ndarray | None:
            factors = [*(each[k] for each in operators[first:stop]), strings[stop][k]]
            present = [each for each in factors if each is not None]
            return reduce(np.matmul, present) if present else None

        lefts = [_Batch({}, np.zeros((0, m), np.int64)) for m in range(count - 1)]
        rights = self._from_the_right(operators[-1], strings[count - 1])
        # Two operators need no batch on the left, and so no environment need be kept.
        for k, right in rights if count == 2 else reversed(list(rights)):
            lefts[0] = _Batch(self._densities[k], np.zeros((1, 0), np.int64))
            later = np.arange(k + 1, length)
            for m, (env, places) in enumerate(lefts):
                here = self._through(self._identity(k), k, on_site(m, count, k), leftward=True)
                yield _filled(places, k, count), _joined(env, here, len(places), 1).ravel()
                beyond = self._through(right, k, on_site(m, count - 1, k), leftward=True)
                firsts = _filled(places, k, count - 1).repeat(len(later), axis=0)
                values = _joined(env, beyond, len(places), len(later)).ravel()
                yield np.column_stack([firsts, np.tile(later, len(places))]), values
            for stop in range(count - 2, 0, -1):
                sources = list(enumerate(lefts[: stop + 1]))
                parts = [
                    (self._through(e, k, on_site(m, stop, k)), len(p)) for m, (e, p) in sources
                ]
                places = np.vstack([_filled(each.places, k, stop) for _, each in sources])
                lefts[stop] = _Batch(_stacked(parts), places)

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
        groups: dict[int, Any] = {0: (np.arange(count), np.ones((count, 1)))}
        for k, tensor in enumerate(self._tensors):
            draws, following = rng.random(count), defaultdict(list)
            for key, (shots, rows) in groups.items():
                images = [rows @ block for _, block in tensor[key].values()]
                weights = np.array([(abs(each) ** 2).sum(axis=1) for each in images])
                edges = weights.cumsum(axis=0)
                choices = (edges <= draws[shots] * edges[-1]).sum(axis=0)
                for choice, (level, (right, _)) in enumerate(tensor[key].items()):
                    chosen = choices == choice
                    levels[shots[chosen], k] = level
                    unit = images[choice][chosen] / np.sqrt(weights[choice, chosen, None])
                    following[right].append((shots[chosen], unit))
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

    def _from_the_right(
        self, operator: Sequence[ndarray], string: Sequence[ndarray | None]
    ) -> Iterator[tuple[int, Environment]]:
        """Yield each k, from the last, with a batch that has the operator on each later site."""
        env: Environment = {}
        for done, k in enumerate(reversed(range(len(self._tensors)))):
            yield k, env
            ended = self._through(self._identity(k), k, operator[k], leftward=True)
            env = _stacked([(ended, 1), (self._through(env, k, string[k], leftward=True), done)])

    def _identity(self, k: int) -> Environment:
        """Return the environment of the norm, right of site k."""
        blocks = (pair for levels in self._tensors[k].values() for pair in levels.values())
        sizes = {key: block.shape[1] for key, block in blocks}
        return {(key, key): np.eye(size)[:, None] for key, size in sizes.items()}

    @cached_property
    def _mirrored(self) -> list[Tensor]:
        """The tensors, with their right bonds first."""
        mirrored: list[Tensor] = [defaultdict(dict) for _ in self._tensors]
        for tensor, turned in zip(self._tensors, mirrored, strict=True):
            for left, levels in tensor.items():
                for level, (right, block) in levels.items():
                    turned[right][level] = left, block.T
        return mirrored

    def _through(
        self, env: Environment, k: int, matrix: ndarray | None, leftward: bool = False
    ) -> Environment:
        """Take in site k, with an operator on it."""
        following: Environment = {}
        tensor = (self._mirrored if leftward else self._tensors)[k]
        weights = None if matrix is None else matrix.tolist()
        for (bra_key, ket_key), block in env.items():
            for column, (far_ket, ket) in tensor[ket_key].items():
                for row, (far_bra, bra) in tensor[bra_key].items():
                    if weight := row == column if weights is None else weights[row][column]:
                        half = (block.reshape(-1, len(ket)) @ ket).reshape(len(bra), -1)
                        whole = (weight * bra.conj().T @ half).reshape(
                            bra.shape[1], -1, ket.shape[1]
                        )
                        following[far_bra, far_ket] = following.get((far_bra, far_ket), 0) + whole
        return following


def _stacked(batches: Sequence[tuple[Environment, int]]) -> Environment:
    """Join batches of these sizes. A block that one lacks is zero there."""
    stacked = {}
    for charges, like in ChainMap(*(env for env, _ in batches)).items():
        parts = [
            env[charges] if charges in env else np.zeros((len(like), size, like.shape[2]))
            for env, size in batches
        ]
        stacked[charges] = np.concatenate(parts, axis=1)
    return stacked


def _joined(left: Environment, right: Environment, rows: int, columns: int) -> ndarray:
    """Return the value of each of a left batch with each of a right one."""
    values = np.zeros((rows, columns), complex)
    for charges in left.keys() & right.keys():
        near, far = (env[charges].swapaxes(0, 1) for env in (left, right))
        values += near.reshape(rows, -1) @ far.reshape(columns, -1).T
    return values


def _filled(places: ndarray, k: int, count: int) -> ndarray:
    """Put the operators that are still to be placed, of so many, on site k."""
    return np.column_stack([places, np.full((len(places), count - places.shape[1]), k)])
