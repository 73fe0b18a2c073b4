"""Product states, measured term by term. No MPO is needed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from annealtn.operators.basis import basis
from annealtn.operators.table import TermTable

_MOST_BRANCHES = 16  # for each term, on average. A string of k factors can have 2^k
_FEW_BRANCHES = 2**20


@dataclass(frozen=True, eq=False)
class Product:
    """The sites' vectors, end to end. They need not be normalised."""

    data: ndarray
    dims: tuple[int, ...]

    @cached_property
    def vectors(self) -> ndarray:
        """The unit vector of each site, padded with zeros."""
        dims = np.array(self.dims)
        vectors = np.zeros((len(dims), dims.max()), np.result_type(self.data, float))
        vectors[np.arange(dims.max()) < dims[:, None]] = self.data
        vectors /= abs(vectors).max(axis=1, keepdims=True)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def tensors(self) -> list[ndarray]:
        """Return it as an MPS."""
        rows = zip(self.vectors, self.dims, strict=True)
        return [vector[:dim].reshape(1, dim, 1).copy() for vector, dim in rows]

    def mean(self, table: TermTable) -> float:
        """Return the expectation value of a sum of terms."""
        means = np.einsum("ks,kes->ke", self.vectors.conj(), self._images)
        return float(
            (table.values * table.products(means[table.positions, table.elements])).sum().real
        )

    def variance(self, table: TermTable) -> float | None:
        """Return the variance of a sum of terms, or None if its strings are too long for this.

        Each factor leaves its site as it is, or excites it. The variance is the sum, over the sets
        of excitations, of the squared amplitudes that the terms give them together.
        """
        frames = np.linalg.qr(self.vectors[:, :, None], "complete").Q
        frames[:, :, 0] = self.vectors
        amplitudes = np.einsum("ksl,kes->kel", frames.conj(), self._images)
        # A set is known by the sum of its members' random numbers.
        marks = np.random.default_rng(0).integers(2**64, size=self.vectors.shape, dtype=np.uint64)
        marks[:, 0] = 0
        places, ends, weights = table.starts[:-1], table.starts[1:], table.values
        sets, finished = np.zeros(len(ends), np.uint64), [(marks[0, :1], np.zeros(1))]
        while len(places):
            if len(places) > _FEW_BRANCHES + _MOST_BRANCHES * len(table.values):
                return None
            sites = table.positions[places]
            factors = amplitudes[sites, table.elements[places]]
            parents, levels = np.nonzero(factors)
            sets = sets[parents] + marks[sites[parents], levels]
            weights = weights[parents] * factors[parents, levels]
            places, ends = places[parents] + 1, ends[parents]
            going = places < ends
            finished.append((sets[~going], weights[~going]))
            places, ends, sets, weights = places[going], ends[going], sets[going], weights[going]
        sets, weights = map(np.concatenate, zip(*finished, strict=True))
        slots = np.unique(sets, return_inverse=True)[1]
        return float(
            sum((np.bincount(slots, part)[1:] ** 2).sum() for part in (weights.real, weights.imag))
        )

    @cached_property
    def _images(self) -> ndarray:
        """Each basis element applied to each site's vector: (site, element, level)."""
        dims, (count, widest) = np.array(self.dims), self.vectors.shape
        images = np.zeros((count, widest**2, widest), self.vectors.dtype)
        for dim in np.unique(dims).tolist():
            alike = dims == dim
            applied = self.vectors[alike, :dim] @ basis(dim).reshape(-1, dim).T
            images[alike, : dim**2, :dim] = applied.reshape(-1, dim**2, dim)
        return images


def likelier_spins(amplitudes: ndarray) -> ndarray:
    """Return 1.0 or -1.0 for each qubit of product states, which lie along the last axis."""
    return np.where(abs(amplitudes[..., ::2]) >= abs(amplitudes[..., 1::2]), 1.0, -1.0)


def as_product(tensors: list[ndarray]) -> Product | None:
    """Return an MPS of (left, physical, right) arrays as a product, if it has no bonds."""
    if any(tensor.shape[2] > 1 for tensor in tensors):
        return None
    return Product(np.concatenate(tensors, axis=None), tuple(each.shape[1] for each in tensors))
