"""What a run returns."""

import math
import os
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import NamedTuple

from annealtn.contract import vectors
from annealtn.contract.readable import is_open_mps
from annealtn.core.bound import Bound
from annealtn.core.protocols import State, Tree
from annealtn.operators import Hamiltonian, SparseMPO
from annealtn.results import archive
from annealtn.results.history import History
from annealtn.results.minimum import Minimum
from annealtn.results.plot import Drawing, plot_result
from annealtn.results.states import state_to_tree


class Operator(NamedTuple):
    """As much of a Hamiltonian as a stored result needs for its variance."""

    dims: tuple[int, ...]
    mpo: SparseMPO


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
    sector_distance
        The root of the sum of <(Q - value)^2> over the quantities held fixed, or None.
    minima
        The lowest distinct minima, up to ten, beginning with this one.
    history
        The temperature, objective and acceptance along the annealing.
    seed
        The seed that repeats this run, also when none was given.
    settings, versions
        The run's arguments and components, in words, and the versions of the packages.
    """

    state: State
    sites: tuple[Hashable, ...]
    energy: float
    energy_before_polish: float
    objective_value: float
    bound: Bound | None
    sector_distance: float | None
    minima: tuple[Minimum, ...]
    history: History
    seed: int
    settings: dict[str, Tree]
    versions: dict[str, str]
    _ham: Hamiltonian | Operator

    @cached_property
    def variance(self) -> float | None:
        """<H^2> - <H>^2 of `state`, computed when first asked for, and accurate when tiny.

        None for a state that is not an open MPS and has more than 65,536 amplitudes.
        """
        if not is_open_mps(self.state) and math.prod(self._ham.dims) > vectors.DENSE_LIMIT:
            return None
        return vectors.moments(vectors.tensors_of(self.state), self._ham)[1]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result to one file, which `annealtn.load` opens."""
        content = {
            "sites": self.sites,
            "energy_before_polish": self.energy_before_polish,
            "bound": self.bound and asdict(self.bound),
            "sector_distance": self.sector_distance,
            "minima": [
                {
                    "energy": minimum.energy,
                    "objective_value": minimum.objective_value,
                    "families": minimum.families,
                    "state": state_to_tree(minimum.state),
                }
                for minimum in self.minima
            ],
            "history": asdict(self.history),
            "seed": self.seed,
            "settings": self.settings,
            "versions": self.versions,
            "hamiltonian": {"dims": self._ham.dims, **self._ham.mpo._asdict()},
        }
        archive.write(archive.as_path(path), "result", content)

    def plot(self) -> Drawing:
        """Draw the run, and return matplotlib's (figure, axes)."""
        return plot_result(self)

    def __repr__(self) -> str:
        error = "" if self.bound is None else f" ± {self.bound.upper - self.energy:.1e}"
        return (
            f"Result(energy={self.energy:.12g}{error}, "
            f"before polish {self.energy_before_polish:.12g}; "
            f"{type(self.state).__name__} of {len(self.sites)} sites, "
            f"bond dimension {self.state.max_bond() or 1}; seed={self.seed})"
        )
