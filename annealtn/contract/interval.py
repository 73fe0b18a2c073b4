"""A proven interval around an energy."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Bound:
    """An interval that holds the exact energy of a state.

    Attributes
    ----------
    lower, upper
        The ends. `upper` is therefore also an upper bound on the ground energy; `lower` is not a
        lower bound on it. Both are infinite if the state is pointless at `max_bond`.
    estimate
        The truncated contraction's value, with any first-order correction for the truncation.
    max_bond
        The boundary dimension used.
    """

    lower: float
    estimate: float
    upper: float
    max_bond: int

    def __repr__(self) -> str:
        if self.upper == math.inf:
            return f"Bound(none: max_bond={self.max_bond} cannot show a norm above zero; raise it)"
        return (
            f"Bound({self.lower:.12g} <= {self.estimate:.12g} <= {self.upper:.12g}, "
            f"max_bond={self.max_bond})"
        )
