"""The move of a classical problem, where nobody samples."""

import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.product import likelier_spins
from annealtn.core.config import Config
from annealtn.core.descent import Iterates, ResumableDescent
from annealtn.core.proposal import Descent
from annealtn.core.target import Target, ansatz_traits
from annealtn.operators.hamiltonian import is_diagonal, term_table
from annealtn.proposals.flips.kernels import SWEEPS, SpinTerms, anneal_rows, cross, spin_terms


class SpinFlips:
    """Metropolis sweeps over basis states, and chains of flips where single ones are locked."""

    measure = None
    real = True
    discrete = True

    def refusal(self, target: Target) -> str | None:
        space, operators = target.space, target.observables
        if (
            space.bond_dim > 1
            or set(space.dims) != {2}
            or not ansatz_traits(target).blocks_are_sites
        ):
            return "it needs a product state of qubits"
        if not (target.linear and len(operators) == 1 and is_diagonal(operators[0])):
            return "it needs an objective that is one sum of diagonal terms"
        return None

    def default_steps(self, target: Target) -> int:
        return 200

    def start(self, target: Target, config: Config) -> "_Walker":
        return _Walker(target, config)

    def descend(self, target: Target, config: Config, rng: Generator) -> Descent:
        return _Quench(_Walker(target, config), rng)

    def advance_batch(
        self, target: Target, rows: ndarray, betas: Sequence[float], rng: Generator
    ) -> tuple[ndarray, ndarray]:
        terms, constant = target.cached(_terms)
        spins, is_warm = likelier_spins(rows), min(betas, default=0.0) < math.inf
        values = anneal_rows(spins, terms, np.array(betas, float), is_warm, rng)
        return _amplitudes(spins, rows.dtype), constant + values

    def recombine(self, target: Target, configs: Sequence[Config], rng: Generator) -> Config:
        spins = likelier_spins(np.array([config.data for config in configs]))
        cross(spins[0], spins[1:], target.cached(_terms)[0])
        return configs[0].with_data(_amplitudes(spins[:1], configs[0].data.dtype)[0])

    def __repr__(self) -> str:
        return "SpinFlips()"


class _Walker:
    def __init__(self, target: Target, config: Config) -> None:
        self._target, self._config, self.value = target, config, target.value(config)
        self.moves = SWEEPS * len(config.shapes)

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        (terms, constant), data = self._target.cached(_terms), self._config.data
        spins = likelier_spins(data[None])
        self.value = constant + float(anneal_rows(spins, terms, np.array([beta]), True, rng)[0])
        self._config = self._config.with_data(_amplitudes(spins, data.dtype)[0])
        return 1.0

    def config(self) -> Config:
        return self._config


class _Quench(ResumableDescent):
    def __init__(self, walker: _Walker, rng: Generator) -> None:
        self._walker, self._rng = walker, rng

    def _iterate(self) -> Iterates:
        before = math.inf
        while self._walker.value < before:
            before = self._walker.value
            self._walker.advance(math.inf, 0.0, self._rng, False)
            if self._walker.value < before:
                yield self._walker.value, self._walker.config()
        return True

    def checkpoint(self) -> None:
        return None

    def restore(self, state: None) -> None:
        pass


def _amplitudes(spins: ndarray, dtype: np.dtype) -> ndarray:
    return np.stack([spins > 0, spins < 0], axis=2).reshape(len(spins), -1).astype(dtype)


def _terms(target: Target) -> tuple[SpinTerms, float]:
    """Return the objective as terms and a constant."""
    (operator,) = target.observables
    table, constants = term_table(operator), np.array([operator.constant])
    assert table is not None
    weighted = table._replace(values=target.slopes(constants)[0] * table.values)
    return spin_terms(weighted, len(target.space.sites)), target.combine(constants)
