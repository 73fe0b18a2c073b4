"""Anneals a fermionic PEPS without bonds, among the basis states of its parity."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz import FermionicPEPS
from annealtn.ansatz.peps.ansatz import layout_of
from annealtn.core.config import Config
from annealtn.core.target import Target
from annealtn.operators import Hamiltonian
from annealtn.operators.charges import Charge
from annealtn.operators.from_fermionic import site_parities
from annealtn.proposals.guides.guide import Guide
from annealtn.proposals.guides.lattice import guiding_strings

_STEPS = 200


class FockFlips:
    """The moves of the guide of basis states, whose configs are those of this ansatz too."""

    real = discrete = True
    measure = None

    def refusal(self, target: Target) -> str | None:
        if target.space.bond_dim > 1 or not isinstance(target.ansatz, FermionicPEPS):
            return "it needs a fermionic PEPS of bond dimension 1"
        are_terms = all(isinstance(each, Hamiltonian) for each in target.observables)
        return None if target.linear and are_terms else "it needs a sum of terms"

    def default_steps(self, target: Target) -> int:
        return _STEPS

    def start(self, target: Target, config: Config) -> "_Walker":
        return _Walker(target, config)

    def advance_batch(
        self, target: Target, rows: ndarray, betas: Sequence[float], rng: Generator
    ) -> tuple[ndarray, ndarray]:
        return target.cached(_guide).advance_batch(target, _of_one_parity(target, rows), betas, rng)

    def descend(
        self, target: Target, config: Config, rng: Generator
    ) -> Iterator[tuple[float, Config]]:
        (row,) = _of_one_parity(target, config.data[None])
        return target.cached(_guide).descend(target, config.with_data(row), rng)

    def __repr__(self) -> str:
        return "FockFlips()"


class _Walker:
    moves = 1

    def __init__(self, target: Target, config: Config) -> None:
        self._target, self._config, self.value = target, config, target.value(config)

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        rows, values = FockFlips().advance_batch(self._target, self._config.data[None], [beta], rng)
        self._config, self.value = self._config.with_data(rows[0]), float(values[0])
        return 1.0

    def config(self) -> Config:
        return self._config


def _of_one_parity(target: Target, rows: ndarray) -> ndarray:
    layout = layout_of(target.ansatz, target.space)
    return np.array([layout.sites(row).ravel() for row in rows])


def _guide(target: Target) -> Guide:
    assert isinstance(target.ansatz, FermionicPEPS)
    parity = Charge(site_parities(target.space.dims[0]).tolist(), target.ansatz.parity, 2)
    held = Target(target.objective, target.ansatz, replace(target.space, sector=(parity,)))
    return Guide(held, *guiding_strings(held), True)
