"""Heat for a PEPS: molecular dynamics on the plain estimate, in the balanced gauge.

Each step draws thermal velocities and follows Newton's equations, with heavy bond states as heavy
particles. Nothing corrects the integration's error, so it samples no exact distribution.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.peps.accuracy import Accuracy
from annealtn.ansatz.peps.ansatz import layout_of
from annealtn.ansatz.peps.chart import step_sizes
from annealtn.contract.linalg import gaussian
from annealtn.contract.peps.estimate import balanced_estimate
from annealtn.contract.peps.residual import along_residual
from annealtn.contract.peps.terms import LatticeOperator, lattice_operator
from annealtn.core.config import Config
from annealtn.core.observables import hamiltonian_on
from annealtn.core.proposal import Descent
from annealtn.core.target import Target, sole_evaluator
from annealtn.core.traits import ObjectiveTraits
from annealtn.proposals.quasi_newton import QuasiNewton

_LEAPS, _STEPS = 20, 15
_MOST_DRIFT = 0.3  # of the kinetic energy: a trajectory that gains more has become unstable


class Dynamics:
    """The move of a PEPS under check-h, where the whole search is left to us."""

    initial_step_size, max_step_size = 0.1, 0.12  # over the bond dimension; nearly unstable
    target_acceptance = 0.9
    measure = None
    real = True
    fills_bonds = True

    def refusal(self, target: Target) -> str | None:
        evaluator = sole_evaluator(target)
        is_check_h = evaluator is not None and evaluator.bound is not None
        return None if is_check_h and len(_observables(target)) == 1 else "it needs check_h alone"

    def default_steps(self, target: Target) -> int:
        return _STEPS

    def start(self, target: Target, config: Config) -> "_Walker":
        return _Walker(target, config)

    def expand(self, target: Target, config: Config, rng: Generator) -> Config:
        space, layout = target.space, layout_of(target.ansatz, target.space)
        sites = layout_of(target.ansatz, config.space).balanced_sites(config.data)
        grown = along_residual(layout.widened(sites.astype(space.dtype)), _operator(target))
        return Config(layout.isometries(grown), space)

    def descend(self, target: Target, config: Config, rng: Generator) -> Descent:
        return QuasiNewton(target, config)

    def __repr__(self) -> str:
        return "Dynamics()"


def _observables(target: Target) -> list:
    parts = ObjectiveTraits.of(target.objective).summands()
    return [observable for _, part in parts for observable in part.observables or ()]


def _operator(target: Target) -> LatticeOperator:
    (ham,) = _observables(target)
    return lattice_operator(hamiltonian_on(ham, target.space))


class _Walker:
    moves = _LEAPS

    def __init__(self, target: Target, config: Config) -> None:
        self._operator = _operator(target)
        self._target, self._config, self._layout = (
            target,
            config,
            layout_of(target.ansatz, config.space),
        )
        self.value = target.value(config)

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        start = self._layout.balanced_sites(self._config.data)
        temperature, step = 1 / (beta * self._operator.unit), step_size / start.shape[-1]
        with np.errstate(all="ignore"):
            end = self._trajectory(start, temperature, step, rng)
        if end is None:
            return 0.0
        self._config = Config(
            self._layout.isometries(self._layout.balanced(end).sites), self._config.space
        )
        self.value = self._target.value(self._config)
        return 1.0

    def config(self) -> Config:
        return self._config

    def _trajectory(
        self, sites: ndarray, temperature: float, step: float, rng: Generator
    ) -> ndarray | None:
        """Return where it ends, or None if it is unstable. Energies are in the operator's unit."""
        operator, used = self._operator, self._layout.used
        max_bond = Accuracy(*self._target.accuracy[0]).steering(sites.shape[-1])
        reach, first = step * used * step_sizes(sites), math.nan
        velocity = math.sqrt(temperature) * used * gaussian(rng, sites).reshape(sites.shape)
        for leap in range(_LEAPS):
            # A barrier of one temperature weights each state by its norm, as a measurement would.
            value, gradient = balanced_estimate(sites, operator, max_bond, temperature)
            kick = 0.5 * reach * gradient / operator.unit
            velocity = velocity - kick * (leap > 0)
            kinetic = 0.5 * float(np.vdot(velocity, velocity).real)
            total = value / operator.unit + kinetic
            first = first if leap else total
            if not total <= first + _MOST_DRIFT * kinetic:
                return None
            velocity = velocity - kick
            sites = sites + reach * velocity
        return sites
