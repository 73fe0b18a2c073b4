"""The energy, h = <psi|H|psi> / <psi|psi>."""

from typing import Any

from numpy import ndarray

from annealtn.contract.readable import expectation
from annealtn.objectives.algebra import Composable
from annealtn.protocols import State
from annealtn.registry import installed


class Energy(Composable):
    """The exact energy of a state.

    Parameters
    ----------
    ham
        Any Hamiltonian that `anneal` accepts.
    """

    linear = True

    def __init__(self, ham: Any) -> None:
        operator = installed().hamiltonian(ham)
        self.observables = (operator,)
        self.scale = operator.scale

    def __call__(self, state: State) -> float:
        return expectation(state, self.observables[0])

    def combine(self, values: ndarray) -> float:
        return float(values[0])

    def slopes(self, values: ndarray) -> tuple[float]:
        return (1.0,)

    def __repr__(self) -> str:
        return f"Energy({self.observables[0]!r})"
