"""What the user asked of a search."""

from dataclasses import dataclass

import numpy as np

from annealtn.engine.schedule import CheckedSchedule
from annealtn.operators import Hamiltonian


@dataclass(frozen=True, eq=False)
class Request:
    """What the user asked for, and what the ansatz allows. A strategy reads it as `search.request`.

    Attributes
    ----------
    ham, bond_dim, polish
        As in `anneal`.
    steps, replicas
        As in `anneal`, or None where they are left to the strategy.
    schedule
        The user's, with the methods `beta` and `sampling`; or None.
    dtypes
        The number types that may be tried, the default first.
    scale
        The objective's typical change when one site changes, times the number of sites.
    first_bond_dim
        The bond dimension up to which annealing from a random state is cheap and works.
    can_shrink
        Whether the ansatz can narrow a state's bonds.
    """

    ham: Hamiltonian
    bond_dim: int
    polish: bool
    steps: int | None
    replicas: int | None
    schedule: CheckedSchedule | None
    dtypes: tuple[np.dtype, ...]
    scale: float
    first_bond_dim: int
    can_shrink: bool
