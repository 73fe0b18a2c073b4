"""The penalty that fixes a conserved quantity."""

from typing import Any

from numpy import ndarray

from annealtn.errors import AnnealValueError
from annealtn.objectives.algebra import Composable
from annealtn.operators.powers import Power, rounding_allowance, spectral_radius
from annealtn.registry.discovery import installed
from annealtn.validation import check_real


class Sector(Composable):
    """<(Q - value)^2>, which is zero exactly on the states where Q has that value.

    Add it to another objective, with a weight above what one unit of Q is worth to that
    objective. `Result.sector_distance` tells whether the weight was enough.

    Parameters
    ----------
    quantity
        A conserved operator Q, in any form that `anneal` accepts for a Hamiltonian.
    value
        The eigenvalue wanted.
    """

    linear = True
    scale = 0.0  # its weight must not set the temperature of the energy beside it

    def __init__(self, quantity: Any, value: float) -> None:
        quantity, self.value = installed().hamiltonian(quantity), check_real("value", value)
        radius = spectral_radius(quantity)
        reach = radius * (1 + 1e-9) + rounding_allowance(quantity, radius)
        if abs(self.value - quantity.constant) > reach:
            raise AnnealValueError(
                f"No state has the value {self.value:g}: the quantity lies between "
                f"{quantity.constant - radius:g} and {quantity.constant + radius:g}."
            )
        self.observables = (Power(quantity, 2, self.value - quantity.constant),)

    def combine(self, values: ndarray) -> float:
        return values[0]

    def slopes(self, values: ndarray) -> tuple[float]:
        return (1.0,)

    def __repr__(self) -> str:
        return f"Sector({self.observables[0].base!r}, {self.value:g})"
