"""The exact heat bath for product states of qubits."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.descent import ResumableDescent
from annealtn.core.proposal import Descent
from annealtn.core.target import Target, ansatz_traits
from annealtn.operators import Hamiltonian, hermitian_strings
from annealtn.proposals.heat_bath.kernels import (
    SiteTerms,
    amplitudes_of,
    bloch_vectors,
    heat_bath,
    heat_bath_batch,
    product_value,
    site_terms,
)


@dataclass(frozen=True)
class HeatBath:
    """Draws each site of a product state in turn, exactly. Its cost follows the number of terms."""

    real = True

    def refusal(self, target: Target) -> str | None:
        if target.space.bond_dim > 1 or set(target.space.dims) != {2}:
            return "it needs bond dimension 1, and two levels on each site"
        if not ansatz_traits(target).blocks_are_sites:
            return "it needs an ansatz whose blocks are the sites' states"
        if not target.linear or not all(map(_is_sum_of_terms, target.observables)):
            return "it needs an objective that is a sum of local terms"
        return None

    def default_steps(self, target: Target) -> int:
        return 200

    def start(self, target: Target, config: Config) -> "_BlochWalker":
        return _BlochWalker(target, config)

    def descend(self, target: Target, config: Config, rng: Generator) -> Descent:
        return _Quench(self, target, config, rng)

    def advance_batch(
        self, target: Target, rows: ndarray, betas: Sequence[float], rng: Generator
    ) -> tuple[ndarray, ndarray]:
        terms, constant, unit = target.cached(_scaled_terms)
        real, amplitudes = rows.dtype.kind != "c", rows.astype(complex)
        values = heat_bath_batch(amplitudes, terms, unit * np.array(betas, float), real, rng)
        return amplitudes.real.copy() if real else amplitudes, constant + unit * values


class _Quench(ResumableDescent):
    """One compiled call that sweeps until the gain dies out."""

    def __init__(self, bath: HeatBath, target: Target, config: Config, rng: Generator) -> None:
        self._sweep = partial(bath.advance_batch, target, config.data[None], (math.inf,), rng)
        self._start, self._done = config, False

    def _iterate(self) -> Iterator[tuple[float, Config]]:
        if not self._done:
            (rows, values), self._done = self._sweep(), True
            yield float(values[0]), self._start.with_data(rows[0])

    def checkpoint(self) -> bool:
        return self._done

    def restore(self, state: bool) -> None:
        self._done = state


class _BlochWalker:
    def __init__(self, target: Target, config: Config) -> None:
        self._terms, self._constant, self._unit = target.cached(_scaled_terms)
        self._template, self._real = config, config.data.dtype.kind != "c"
        self._vectors = bloch_vectors(config.data.astype(complex))
        self.moves = len(config.shapes)

    @property
    def value(self) -> float:
        return self._constant + self._unit * product_value(self._vectors, self._terms)

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        heat_bath(self._vectors, self._terms, beta * self._unit, self._real, rng)
        return 1.0

    def checkpoint(self) -> ndarray:
        return self._vectors.copy()

    def restore(self, vectors: ndarray) -> None:
        self._vectors[:] = vectors

    def config(self) -> Config:
        amplitudes = amplitudes_of(self._vectors)
        return self._template.with_data(amplitudes.real.copy() if self._real else amplitudes)


def _is_sum_of_terms(observable: object) -> bool:
    return isinstance(observable, Hamiltonian) and hermitian_strings(observable) is not None


def _scaled_terms(target: Target) -> tuple[SiteTerms, float, float]:
    """Return the objective as (terms, constant, unit): it is constant + unit * terms."""
    constants = np.array([operator.constant for operator in target.observables])
    slopes = target.slopes(constants)
    unit = sum(abs(slopes) * [operator.scale for operator in target.observables]) or 1.0
    strings: dict = defaultdict(float)
    for slope, operator in zip(slopes, target.observables, strict=True):
        assert isinstance(operator, Hamiltonian)
        for string, coefficient in (hermitian_strings(operator) or {}).items():
            strings[string] += slope * coefficient / unit
    return site_terms(strings, len(target.space.sites)), target.combine(constants), float(unit)
