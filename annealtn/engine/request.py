"""What the user asked of a search."""

import math
from dataclasses import dataclass

import numpy as np

from annealtn.engine.polish import PRECISION
from annealtn.engine.schedule import CheckedSchedule
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import string_sum, term_table


@dataclass(frozen=True, eq=False)
class Request:
    """What the user asked for, and what the ansatz allows. A strategy reads it as `search.request`.

    Attributes
    ----------
    ham, bond_dim, polish, tol
        As in `anneal`.
    steps, replicas
        As in `anneal`, or None where they are left to the strategy.
    schedule
        The user's, with the methods `beta` and `sampling`; or None.
    dtypes
        The number types that may be tried, the default first.
    scale
        The objective's typical change when one site changes, times the number of sites.
    constant
        What a linear objective is at infinite temperature, and else 0. `tol` is relative to the
        value's distance from it.
    first_bond_dim
        The bond dimension up to which annealing from a random state is cheap and works.
    can_shrink, melts
        Whether the ansatz can narrow a state's bonds, and whether a random state gains by melting.
    """

    ham: Hamiltonian
    bond_dim: int
    polish: bool
    tol: float | None
    steps: int | None
    replicas: int | None
    schedule: CheckedSchedule | None
    dtypes: tuple[np.dtype, ...]
    scale: float
    constant: float
    first_bond_dim: int
    can_shrink: bool
    melts: bool = True

    @property
    def factors(self) -> int:
        """The one-site factors in all the terms of `ham`, or 0 if it was given as an MPO."""
        terms = string_sum(self.ham)
        table = term_table(self.ham) if terms is None else terms.table
        return len(table.positions) if table else 0

    def tolerance(self, value: float) -> float:
        """Return the gain that a last polish may leave, near this value of the objective."""
        if self.tol is None or value == math.inf:
            return PRECISION * self.scale
        return self.tol * abs(value - self.constant)
