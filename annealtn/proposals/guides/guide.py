"""Two kinds of product state whose minima are the starts of a block-sparse MPS."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from types import SimpleNamespace

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz import MPS
from annealtn.ansatz.symmetric.forms import symmetry_in
from annealtn.core.config import Config, Space, restored_config
from annealtn.core.target import Target
from annealtn.operators.basis import hermitian_basis
from annealtn.proposals.guides.kernels import anneal_states
from annealtn.proposals.guides.lattice import (
    Strings,
    guiding_strings,
    is_diagonal_string,
    lattice_of,
)
from annealtn.proposals.guides.projection import projected

_MOST_WORK = 1500  # factors multiplied to turn a site; beyond these, MPS sweeps cost no more
_ADMIXTURE = 1e-3  # of each level, so that a state just outside the sector has a part in it


def guides_of(target: Target) -> list["Guide"]:
    """Return basis states if any term tells them apart, and mean fields if any term mixes them."""
    strings, constant = guiding_strings(target)
    diagonal = sum(map(is_diagonal_string, strings))
    work = sum(len(each) ** 2 for each in strings) / len(target.space.sites)
    # No product state has the signs of two spins that pass each other.
    is_fermionic = any(getattr(each, "fermionic", False) for each in target.observables)
    has_electrons = is_fermionic and max(target.space.dims) > 2
    mixes = diagonal < len(strings) and work <= _MOST_WORK and not has_electrons
    kinds = [True] * bool(diagonal) + [False] * mixes
    return [Guide(target, strings, constant, discrete) for discrete in kinds]


class Guide:
    """Basis states of the sector, if `discrete`; else product states with its mean charges.

    It is their ansatz, their objective and their move at once.
    """

    conserves = real = True
    measure = None

    def __init__(self, target: Target, strings: Strings, constant: float, discrete: bool) -> None:
        dims = np.array(target.space.dims)
        self._ansatz, self._constant, self.discrete = target.ansatz, constant, discrete
        self.scale = math.hypot(*strings.values()) / math.sqrt(len(dims))
        self._lattice = lattice_of(strings, self.scale, target.space, discrete)
        self._is_level = np.arange(dims.max()) < dims[:, None]

    def random(self, space: Space, rng: Generator) -> Config:
        if not self.discrete:
            return MPS().random(space, rng)
        symmetry = symmetry_in(space)
        path, keys = symmetry.random_paths(1, rng)[:, 0], symmetry.keys
        fitting = (keys.added(path[k], steps) == path[k + 1] for k, steps in enumerate(keys.levels))
        data = np.concatenate(
            [np.eye(len(each))[np.argmax(each)] for each in map(np.asarray, fitting)]
        )
        shapes = np.column_stack([space.dims, np.ones(len(space.dims), int)])
        return restored_config(space, shapes, data.astype(space.dtype))

    def grow(self, config: Config, space: Space, rng: Generator) -> Config:
        """Return the projection on the sector, as a config of the run's own ansatz."""
        vectors = self._padded(config.data[None])[0]
        if not self.discrete:
            vectors += _ADMIXTURE * self._is_level * rng.standard_normal(vectors.shape)
        return projected(vectors, symmetry_in(space).keys, space) or self._ansatz.random(space, rng)

    def bind(self, ansatz: object, space: Space) -> SimpleNamespace:
        return SimpleNamespace(value=self._value)

    def _value(self, config: Config) -> float:
        return float(self._annealed(config.data[None], (), np.random.default_rng(0))[1][0])

    def advance_batch(
        self, target: Target, rows: ndarray, betas: Sequence[float], rng: Generator
    ) -> tuple[ndarray, ndarray]:
        return self._annealed(rows, betas, rng)

    def descend(
        self, target: Target, config: Config, rng: Generator
    ) -> Iterator[tuple[float, Config]]:
        rows, values = self._annealed(config.data[None], (math.inf,), rng)
        yield float(values[0]), config.with_data(rows[0])

    def _annealed(
        self, rows: ndarray, betas: Sequence[float], rng: Generator
    ) -> tuple[ndarray, ndarray]:
        states = self._means(rows)
        values = anneal_states(states, self._lattice, self.scale * np.array(betas, float), rng)
        return self._rows(states, rows.dtype), self._constant + self.scale * values

    def _padded(self, rows: ndarray) -> ndarray:
        vectors = np.zeros((len(rows), *self._is_level.shape), rows.dtype)
        vectors[:, self._is_level] = rows
        return vectors

    def _means(self, rows: ndarray) -> ndarray:
        lattice, vectors = self._lattice, self._padded(rows)
        levels = abs(vectors).argmax(axis=2)
        states = lattice.pure[lattice.dims, levels]
        for dim in () if self.discrete else np.unique(lattice.dims).tolist():
            own = vectors[:, lattice.dims == dim, :dim]
            pairs = (own.conj()[..., None] * own[..., None, :]).reshape(*own.shape[:2], -1)
            states[:, lattice.dims == dim, : dim**2 - 1] = (pairs @ _flat_basis(dim).T).real
        return states

    def _rows(self, states: ndarray, dtype: np.dtype) -> ndarray:
        """Undo `_means`: a site's vector is the likeliest level's column of its density matrix."""
        dims, levels = self._lattice.dims, states[..., -1].astype(int)
        vectors = np.eye(self._is_level.shape[1], dtype=complex)[levels]
        for dim in () if self.discrete else np.unique(dims).tolist():
            alike = dims == dim
            traceless = states[:, alike, : dim**2 - 1] @ _flat_basis(dim)
            matrices = traceless.reshape(len(states), -1, dim, dim) + np.eye(dim)
            columns = np.take_along_axis(matrices, levels[:, alike, None, None], 3)[..., 0]
            vectors[:, alike, :dim] = columns / np.linalg.norm(columns, axis=2, keepdims=True)
        rows = vectors[:, self._is_level]
        return np.ascontiguousarray(rows if dtype.kind == "c" else rows.real)


@cache
def _flat_basis(dim: int) -> ndarray:
    return hermitian_basis(dim)[1:].reshape(-1, dim * dim)
