"""The distance to a target state, as a function of one expectation value."""

from collections.abc import Sequence
from typing import Any

import annealtn as atn


class Infidelity(atn.objectives.Composable):
    """1 - |<state|psi>|^2, for a quimb `state` that is copied and normalised."""

    linear = True
    scale = 1.0  # one site can take a perfect fidelity to zero

    def __init__(self, state: Any) -> None:
        self.observables = atn.objectives.Overlap(state).observables  # the projector on it

    def combine(self, values: Sequence[float]) -> float:
        return 1.0 - float(values[0])

    def slopes(self, values: Sequence[float]) -> tuple[float]:
        return (-1.0,)
