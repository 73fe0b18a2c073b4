"""Objectives that are one expectation value: of an operator, or of a projector."""

import math
from typing import Any

from numpy import ndarray

from annealtn.core.observables import Projector, projector
from annealtn.core.protocols import State
from annealtn.objectives.algebra import Composable
from annealtn.registry.discovery import installed
from annealtn.validation import check_flag

LEAST_OVERLAP = 1e-16  # squared; the modulus has an infinite slope at zero


class Expectation(Composable):
    """The expectation value of a Hermitian operator.

    Parameters
    ----------
    operator
        In any form that `anneal` accepts for a Hamiltonian.
    """

    linear = True

    def __init__(self, operator: Any) -> None:
        self.observables = (installed().hamiltonian(operator),)
        self.scale = self.observables[0].scale

    def combine(self, values: ndarray) -> float:
        return values[0]

    def slopes(self, values: ndarray) -> tuple[float]:
        return (1.0,)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.observables[0]!r})"


class Energy(Expectation):
    """The energy, <psi|H|psi> / <psi|psi>.

    Parameters
    ----------
    ham
        In any form that `anneal` accepts.
    """

    def __init__(self, ham: Any) -> None:
        super().__init__(ham)


class Overlap(Composable):
    """The overlap |<state|psi>|^2 with a fixed state: a penalty or, negated, a fidelity.

    Parameters
    ----------
    state
        A quimb state, which is copied and normalised.
    squared
        False gives the paper's modulus, |<state|psi>|. Its kink at zero slows a descent.
    """

    scale = 0.0  # its weight must not set the temperature of the energy beside it

    def __init__(self, state: State, *, squared: bool = True) -> None:
        self.observables = (state if isinstance(state, Projector) else projector(state, "state"),)
        self.linear = check_flag("squared", squared)

    def combine(self, values: ndarray) -> float:
        return float(values[0]) if self.linear else math.sqrt(max(values[0], 0.0))

    def slopes(self, values: ndarray) -> tuple[float]:
        return (1.0 if self.linear else 0.5 / math.sqrt(max(values[0], LEAST_OVERLAP)),)

    def __repr__(self) -> str:
        return f"Overlap(<state of {len(self.observables[0].dims)} sites>, squared={self.linear})"
