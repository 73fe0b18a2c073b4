"""The exact heat bath for product states of qubits."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.descent import Iterates, ResumableDescent
from annealtn.core.proposal import Descent
from annealtn.core.target import Target, ansatz_traits
from annealtn.operators import Hamiltonian, hermitian_strings
from annealtn.operators.hamiltonian import term_table
from annealtn.proposals.heat_bath.kernels import (
    amplitudes_of,
    bloch_vectors,
    cross,
    exchange,
    heat_bath,
    heat_bath_batch,
)
from annealtn.proposals.sequential import is_sequential
from annealtn.proposals.site_terms import SiteTerms, product_value, site_terms
from annealtn.proposals.sweep.reshaping import spliced

_BAND = 32  # sites
_MOST_PRODUCTS = 1e7  # in a sweep, for terms on more than four sites

_AT_REST = 1e-9  # a gain for each amplitude, in units of the terms' scale


@dataclass(frozen=True, repr=False)
class HeatBath:
    """Draws each site of a product state in turn, exactly. Its cost follows the number of terms.

    Parameters
    ----------
    exchanges
        Whether coupled sites also try to change places, which lets an excitation hop under a
        blockade or a penalty. The default move of an MPS has them.
    """

    exchanges: bool = False

    real = True
    _splices = True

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
        return _BlochWalker(target, config, self.exchanges)

    def descend(self, target: Target, config: Config, rng: Generator) -> Descent:
        return _Quench(self, target, config, rng)

    def advance_batch(
        self, target: Target, rows: ndarray, betas: Sequence[float], rng: Generator
    ) -> tuple[ndarray, ndarray]:
        terms, constant, unit = target.cached(_scaled_terms)
        real, amplitudes = rows.dtype.kind != "c", rows.astype(complex)
        scaled = unit * np.array(betas, float)
        values = heat_bath_batch(amplitudes, terms, scaled, real, bool(self.exchanges), rng)
        return amplitudes.real.copy() if real else amplitudes, constant + unit * values

    def recombine(self, target: Target, configs: Sequence[Config], rng: Generator) -> Config:
        terms = target.cached(_scaled_terms)[0]
        if self._splices and target.cached(_is_banded) and is_sequential(target):
            configs = [spliced(target, configs), *configs]
        vectors, *others = (bloch_vectors(config.data.astype(complex)) for config in configs)
        for other in others:
            cross(vectors, other, terms)
        return _config_of(vectors, configs[0])

    def __repr__(self) -> str:
        return f"{type(self).__qualname__}({'exchanges=True' if self.exchanges else ''})"


class TermwiseHeatBath(HeatBath):
    """For a run that stays at bond dimension 1, and so has no MPO to splice minima with."""

    _splices = False


class _Quench(ResumableDescent):
    """One compiled call that sweeps until the gain dies out."""

    def __init__(self, bath: HeatBath, target: Target, config: Config, rng: Generator) -> None:
        self._sweep = partial(bath.advance_batch, target, betas=(math.inf,), rng=rng)
        self._target, self._config, self._done = target, config, False

    def _iterate(self) -> Iterates:
        if not self._done:
            (rows, values), self._done = self._sweep(self._config.data[None]), True
            self._config = self._config.with_data(rows[0])
            yield float(values[0]), self._config
        # The kernel has a cap on its sweeps, so see whether more of them would still gain.
        terms, constant, unit = self._target.cached(_scaled_terms)
        here = product_value(bloch_vectors(self._config.data.astype(complex)), terms)
        lower = (self._sweep(self._config.data[None])[1][0] - constant) / unit
        return here - lower <= _AT_REST * self._config.data.size

    def checkpoint(self) -> bool:
        return self._done

    def restore(self, state: bool) -> None:
        self._done = state


class _BlochWalker:
    def __init__(self, target: Target, config: Config, exchanges: bool) -> None:
        self._exchanges = exchanges
        self._terms, self._constant, self._unit = target.cached(_scaled_terms)
        self._template, self._real = config, config.data.dtype.kind != "c"
        self._vectors = bloch_vectors(config.data.astype(complex))
        self.moves = len(config.shapes)

    @property
    def value(self) -> float:
        return self._constant + self._unit * product_value(self._vectors, self._terms)

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        if self._exchanges:
            exchange(self._vectors, self._terms, beta * self._unit, rng)
        heat_bath(self._vectors, self._terms, beta * self._unit, self._real, 1.0, rng)
        return 1.0

    def checkpoint(self) -> ndarray:
        return self._vectors.copy()

    def restore(self, vectors: ndarray) -> None:
        self._vectors[:] = vectors

    def config(self) -> Config:
        return _config_of(self._vectors, self._template)


def has_long_terms(target: Target) -> bool:
    """A term costs the square of its length here, but only its length in a sweep of the MPO."""
    tables = filter(None, map(term_table, target.observables or ()))
    lengths = (table.lengths for table in tables)
    return sum(np.sum(each[each > 4] ** 2) for each in lengths) > _MOST_PRODUCTS


def _config_of(vectors: ndarray, like: Config) -> Config:
    amplitudes = amplitudes_of(vectors)
    return like.with_data(amplitudes if like.data.dtype.kind == "c" else amplitudes.real.copy())


def _is_banded(target: Target) -> bool:
    """Splicing needs the MPO, whose cost follows the terms only if none of them reaches far."""
    neighbours = target.cached(_scaled_terms)[0].neighbours
    return bool(abs(neighbours - np.arange(len(neighbours))[:, None]).max() <= _BAND)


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
