"""A run's arguments, checked and resolved."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
from autoray import infer_backend
from numpy.random import Generator, SeedSequence

from annealtn.components import check_supported, default_ansatz, default_proposal, resolve
from annealtn.core.answers import describe
from annealtn.core.config import Config, Space
from annealtn.core.protocols import Schedule
from annealtn.core.target import Target, parts_of
from annealtn.engine.chain import Chain
from annealtn.engine.metropolis import start_walker
from annealtn.engine.stage import Stage
from annealtn.errors import AnnealTypeError
from annealtn.objectives import Sector
from annealtn.operators.ordering import narrow_order
from annealtn.registry.discovery import installed
from annealtn.solvers.dtypes import COMPLEX, checked_dtype, default_dtypes
from annealtn.solvers.settings import description, state_digest
from annealtn.validation import check_int

# Random moves need steps in proportion to the parameters; the limits keep a default call short.
_STEPS_PER_PARAMETER, _FEWEST_STEPS, _MOST_STEPS = 40, 2000, 20_000
_STIFFENING = 4.0


class Problem:
    """What to minimise, over which states, with which moves.

    Attributes
    ----------
    dtypes
        The number types that may be tried, the default first.
    start
        The config of `p0`, or None.
    """

    dtypes: tuple[np.dtype, ...]
    start: Config | None
    _targets: dict[tuple[int, np.dtype], Target]
    _sector_weight = 3.0  # in units of the objective's scale; a particle is seldom worth more

    def __init__(
        self,
        ham: Any,
        bond_dim: int,
        *,
        ansatz: Any,
        p0: Any,
        order: Any,
        dtype: Any,
        objective: Any,
        proposal: Any,
        schedule: Any,
        seed: int | None,
    ) -> None:
        self.bond_dim = check_int("bond_dim", bond_dim, 1)
        self.seeded = seed is not None
        self.reseed(_fresh_seed() if seed is None else check_int("seed", seed, 0))
        self.ham = installed().hamiltonian(ham)
        if isinstance(order, str) and order == "auto":
            order = narrow_order(self.ham)
        if order is not None:
            self.ham = self.ham.reordered(order)
        self.ansatz = default_ansatz(self.ham, p0) if ansatz is None else resolve("ansatz", ansatz)
        if objective is None:
            objective = getattr(self.ansatz, "objective", "energy")
        self.schedule = None if schedule is None else resolve("schedule", schedule)
        self._chosen = None if proposal is None else resolve("proposal", proposal)
        self._dtype = checked_dtype(dtype)
        self._like = next(
            (a for a in getattr(p0, "arrays", ()) if infer_backend(a) != "numpy"), None
        )
        if hasattr(self.ansatz, "check"):
            self.ansatz.check(
                self.ham,
                self.space(self.bond_dim, COMPLEX if self._dtype is None else self._dtype),
            )
        self._unpenalised, self._p0 = resolve("objective", objective, self.ham), p0
        self.start_from(p0)
        self.settings: dict[str, Any] = {
            "bond_dim": self.bond_dim,
            "ansatz": description(self.ansatz),
            "objective": description(self._unpenalised),
            "proposal": description(self._chosen),
            "schedule": description(self.schedule),
            "dtype": None if self._dtype is None else self._dtype.name,
        }

    def reseed(self, seed: int, branch: int | None = None) -> None:
        """Draw all further generators from `seed`, or from a branch of it."""
        self.seed = seed
        self._seeds = SeedSequence(seed if branch is None else (seed, branch))

    def start_from(self, p0: Any) -> None:
        """Start from a quimb state, or from None."""
        self._aim(self._unpenalised, p0)
        if p0 is not None:
            self.start = self.ansatz.from_state(p0, self.space(self.bond_dim, self.dtypes[0]))

    def p0_digest(self) -> str | None:
        """Return a hash of the user's starting state."""
        return state_digest(self._p0)

    @property
    def components(self) -> list[Any]:
        """The user's components and their parts, any of which may have state to save."""
        objectives = [part for _, part in parts_of(self._unpenalised)]
        proposals = [self._chosen, *getattr(self._chosen, "members", ())]
        schedules = [self.schedule, *getattr(self.schedule, "members", ())]
        return [self.ansatz, *objectives, *proposals, *schedules]

    def space(self, bond_dim: int, dtype: np.dtype) -> Space:
        """Return the run's lattice, at that bond dimension and number type."""
        return Space(self.ham.sites, self.ham.dims, self.ham.grid, bond_dim, dtype)

    def _aim(self, objective: Any, p0: Any) -> None:
        self._unpenalised = self.objective = objective
        self.start = None
        if self.ham.sector:
            self._targets = {}
            unit = self._site_scale()
            penalties = sum(Sector(*charge) for charge in self.ham.sector)
            self.objective = objective + self._sector_weight * unit * penalties
        vars(self).pop("scale", None)
        self._targets = {}
        general = self.target(self.bond_dim, COMPLEX if self._dtype is None else self._dtype)
        self.proposal = self.proposal_for(general)
        check_supported(self.proposal, general)
        self.dtypes = (
            (self._dtype,)
            if self._dtype is not None
            else default_dtypes(general, self.proposal, p0)
        )

    def stiffened(self) -> "Problem":
        """Return the same run, with a heavier penalty on leaving the Hamiltonian's sector."""
        problem = copy.copy(self)
        problem._sector_weight *= _STIFFENING
        problem._aim(self._unpenalised, None)
        problem.start, problem.dtypes = self.start, self.dtypes
        return problem

    def aimed_at(
        self, objective: Any, bond_dim: int | None = None, dtype: np.dtype | None = None
    ) -> "Problem":
        """Return the same run with another objective, and a `dtype` if the user chose none."""
        problem = copy.copy(self)
        problem.bond_dim = bond_dim or self.bond_dim
        if self._dtype is None and getattr(self.proposal, "real", False):
            problem._dtype = dtype
        problem._aim(objective, None)
        return problem

    def proposal_for(self, target: Target) -> Any:
        """Return the user's proposal, or else the fastest for this target."""
        return default_proposal(target) if self._chosen is None else self._chosen

    def target(self, bond_dim: int, dtype: np.dtype) -> Target:
        """Return the objective on states of that bond dimension and number type."""
        if (bond_dim, dtype) not in self._targets:
            space = self.space(bond_dim, dtype)
            self._targets[bond_dim, dtype] = Target(self.objective, self.ansatz, space, self._like)
        return self._targets[bond_dim, dtype]

    def new_rng(self) -> Generator:
        """Return the next of the run's independent generators."""
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def chain(self, target: Target, default: Schedule, origin: Config | None = None) -> Chain:
        """Start a chain from `origin`, grown to the target if need be, or else at random."""
        rng = self.new_rng()
        if origin is None:
            origin = self.ansatz.random(target.space, rng)
        elif origin.space != target.space:
            origin = self.ansatz.grow(origin, target.space, rng)
        if not isinstance(origin, Config):
            raise AnnealTypeError(f"The ansatz {describe(self.ansatz)} must return a Config.")
        schedule = default if self.schedule is None else self.schedule
        return Chain(target, self.proposal_for(target), schedule, origin, rng)

    @cached_property
    def scale(self) -> float:
        """The objective's scale, times the number of sites."""
        return self._site_scale() * len(self.ham.sites)

    def _site_scale(self) -> float:
        target = self.target(min(self.bond_dim, 2), COMPLEX if self._dtype is None else self._dtype)
        return target.scale(self.ansatz.random(target.space, np.random.default_rng(0)))

    def default_steps(self, mover: Chain | Stage, config: Config) -> int:
        """Return how long one anneal should be when the user does not say."""
        if hasattr(mover.proposal, "default_steps"):
            return check_int("default_steps", mover.proposal.default_steps(mover.target), 1)
        moves = start_walker(mover.proposal, mover.target, config).moves
        steps = _STEPS_PER_PARAMETER * config.data.view(float).size // moves
        return min(max(steps, _FEWEST_STEPS), _MOST_STEPS)


def _fresh_seed() -> int:
    return int(SeedSequence().generate_state(1)[0])
