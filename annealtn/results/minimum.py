"""A minimum, as a result lists it."""

from dataclasses import dataclass

from annealtn.core.protocols import State
from annealtn.results.lazy import LazyState


@dataclass(frozen=True, eq=False, repr=False)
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
    state: State = LazyState()

    def __repr__(self) -> str:
        figures = f"energy={self.energy!r}, objective_value={self.objective_value!r}"
        return f"Minimum({figures}, families={self.families!r})"
