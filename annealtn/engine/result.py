"""What a run returns."""

from collections.abc import Hashable
from dataclasses import dataclass

from annealtn.contract.peps.bound import Bound
from annealtn.engine.history import History
from annealtn.protocols import State


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The best state of a run.

    Attributes
    ----------
    state
        A plain, normalised quimb state, with bonds of at most `bond_dim`.
    sites
        The Hamiltonian's label of each site: site k of an MPS is ``sites[k]``.
    energy
        <H> of `state`, contracted afresh. It never includes a penalty.
    energy_before_polish
        <H> where the annealing ended. It equals `energy` when there was no polish.
    objective_value
        The value of what was minimised.
    bound
        For a PEPS, a proven interval around `energy`. None where the energy is exact.
    history
        The temperature, objective and acceptance along the annealing.
    seed
        The seed that repeats this run, also when none was given.
    """

    state: State
    sites: tuple[Hashable, ...]
    energy: float
    energy_before_polish: float
    objective_value: float
    bound: Bound | None
    history: History
    seed: int

    def __repr__(self) -> str:
        error = "" if self.bound is None else f" ± {self.bound.upper - self.energy:.1e}"
        return (
            f"Result(energy={self.energy:.12g}{error}, "
            f"before polish {self.energy_before_polish:.12g}; "
            f"{type(self.state).__name__} of {len(self.sites)} sites, "
            f"bond dimension {self.state.max_bond() or 1}; seed={self.seed})"
        )
