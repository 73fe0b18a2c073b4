"""What a run returns."""

import os
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from functools import cached_property

from numpy.typing import ArrayLike

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.interval import Bound
from annealtn.contract.names import NamedState
from annealtn.contract.product_state import ProductState
from annealtn.core.protocols import CompactState, State, Tree
from annealtn.measuring.measurable import Measurable
from annealtn.operators import Hamiltonian
from annealtn.operators.charges import Charge
from annealtn.operators.kinds import SiteKind
from annealtn.results import archive
from annealtn.results.history import History
from annealtn.results.lazy import built, kept, moments_of, with_lazy_state
from annealtn.results.maps import Positions, mapped
from annealtn.results.minimum import Minimum
from annealtn.results.operators import Operator, hamiltonian_to_tree, site_kinds
from annealtn.results.plot import Drawing, plot_minima, plot_result
from annealtn.results.spins import spins_of
from annealtn.results.states import state_to_tree
from annealtn.validation import check_int

UNJUDGED = "It was stored without a verdict. Run it again for one."


@with_lazy_state
@dataclass(frozen=True, repr=False, eq=False)
class Result(Measurable):
    """The best state of a run.

    Attributes
    ----------
    state
        A plain, normalised quimb state, with bonds of at most `bond_dim`. It is yours to change:
        the figures, the measurements and `save` keep to the state that was found.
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
    converged
        False if the search disagreed with itself, missed its sector, or was cut short. True is
        evidence and no proof, and says nothing of whether `bond_dim` is large enough.
    verdict
        Why, and what to try, in a sentence.
    sector
        The charges that were held fixed, with their values.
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
    converged: bool = False
    verdict: str = UNJUDGED
    sector: tuple[Charge, ...] = ()

    @property
    def bond_dim(self) -> int:
        """The largest bond that `state` really has, which may be below the one asked for."""
        state = kept(self)
        return state.bond_dim if isinstance(state, CompactState) else state.max_bond() or 1

    @cached_property
    def variance(self) -> float | None:
        """<H^2> - <H>^2 of `state`, computed when first asked for, and accurate when tiny.

        None for a state that is not an open MPS and has more than 65,536 amplitudes.
        """
        moments = moments_of(kept(self), self._ham)
        return None if moments is None else moments[1]

    @property
    def spins(self) -> dict[Hashable, int] | None:
        """The sign of <Z> by site label, for qubits; else None. A QUBO's x = 1 is the spin -1.

        Where <Z> vanishes, as in a state that holds both orientations, each spin takes its
        likelier sign given those before it.
        """
        if set(self._ham.dims) != {2}:
            return None
        return dict(zip(self.sites, spins_of(kept(self)).tolist(), strict=True))

    @property
    def _kinds(self) -> tuple[SiteKind, ...]:
        return site_kinds(self._ham)

    @property
    def _measured(self) -> State | CompactState:
        return kept(self)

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
                    "state": state_to_tree(kept(minimum)),
                }
                for minimum in self.minima
            ],
            "converged": self.converged,
            "verdict": self.verdict,
            "sector": [[each.levels, each.total, each.modulus] for each in self.sector],
            "history": asdict(self.history),
            "seed": self.seed,
            "settings": self.settings,
            "versions": self.versions,
            "hamiltonian": hamiltonian_to_tree(self._ham),
        }
        archive.write(archive.as_path(path), "result", content)

    def plot(
        self,
        observable: str | ArrayLike | None = None,
        *,
        minima: int = 3,
        positions: Positions | None = None,
    ) -> Drawing:
        """Draw the run, or its states. Return matplotlib's figure, and its axes by name.

        Parameters
        ----------
        observable
            A Hermitian one-site operator, by name or as a matrix. It is mapped on the lattice, for
            the best `minima` side by side. Without one, the course of the run is drawn.
        positions
            The sites' coordinates, by label or in the order of `sites`. By default the labels.
        """
        if observable is None:
            return plot_result(self)
        states = [kept(each) for each in self.minima[: check_int("minima", minima, 1)]]
        origin = self._ham._origin if isinstance(self._ham, Hamiltonian) else None
        is_graph = origin is not None and origin.kind != "paulis"
        return plot_minima(
            self, mapped(observable, states, self.sites, self._kinds, positions, is_graph)
        )

    def __repr__(self) -> str:
        is_compact = isinstance(kept(self), BlockMPS | ProductState | NamedState)
        kind = "MatrixProductState" if is_compact else type(built(kept(self))).__name__
        error = "" if self.bound is None else f" ± {self.bound.upper - self.energy:.1e}"
        verdict = "; converged" if self.converged else f"; NOT converged: {self.verdict}"
        return (
            f"Result(energy={self.energy:.12g}{error}, "
            f"before polish {self.energy_before_polish:.12g}; "
            f"{kind} of {len(self.sites)} sites, "
            f"bond dimension {self.bond_dim}; seed={self.seed}"
            f"{'' if self.verdict == UNJUDGED else verdict})"
        )
