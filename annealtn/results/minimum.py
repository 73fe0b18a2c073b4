"""A minimum, as a result lists it."""

from dataclasses import dataclass, field

from annealtn.core.protocols import State
from annealtn.results.lazy import with_lazy_state


@with_lazy_state
@dataclass(frozen=True, eq=False)
class Minimum:
    """One of the distinct minima of a run. Minima of equal value count as one.

    Attributes
    ----------
    energy, objective_value, state
        As in `Result`.
    families
        How many independent chains, or families of replicas, ended here.
    """

    energy: float
    objective_value: float
    families: int
    state: State = field(repr=False)
