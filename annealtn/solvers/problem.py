"""A run's arguments, checked and resolved."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from autoray import infer_backend, to_numpy
from numpy.random import Generator, SeedSequence

from annealtn.checks import check_int
from annealtn.components import check_supported, default_ansatz, default_proposal, resolve
from annealtn.config import Config, Space
from annealtn.contract.readable import expectation
from annealtn.engine.chain import Chain
from annealtn.engine.driver import Driver
from annealtn.engine.metropolis import start_walker
from annealtn.engine.minima import Candidate, Minimum
from annealtn.engine.polish import FINAL_TOLERANCE
from annealtn.engine.result import Result
from annealtn.engine.stage import Stage
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.objectives import Sector
from annealtn.observables import Projector, laid_out, value_of
from annealtn.operators.ordering import narrow_order
from annealtn.protocols import Schedule
from annealtn.registry import installed
from annealtn.solvers.dtypes import COMPLEX, REAL, checked_dtype, has_no_imaginary_direction
from annealtn.solvers.settings import description, state_digest, versions
from annealtn.target import Target, describe

# Random moves need steps in proportion to the parameters; the limits keep a default call short.
_STEPS_PER_PARAMETER, _FEWEST_STEPS, _MOST_STEPS = 40, 2000, 20_000
_LISTED_MINIMA = 10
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
                self._space(self.bond_dim, COMPLEX if self._dtype is None else self._dtype),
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
            self.start = self.ansatz.from_state(p0, self._space(self.bond_dim, self.dtypes[0]))

    def p0_digest(self) -> str | None:
        """Return a hash of the user's starting state."""
        return state_digest(self._p0)

    @property
    def components(self) -> list[Any]:
        """The user's components and their parts, any of which may have state to save."""
        objectives = [
            part for _, part in getattr(self._unpenalised, "parts", [(1, self._unpenalised)])
        ]
        proposals = [self._chosen, *getattr(self._chosen, "members", ())]
        schedules = [self.schedule, *getattr(self.schedule, "members", ())]
        return [self.ansatz, *objectives, *proposals, *schedules]

    def _space(self, bond_dim: int, dtype: np.dtype) -> Space:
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
        self.dtypes = self._dtypes(general, p0) if self._dtype is None else (self._dtype,)

    def stiffened(self) -> "Problem":
        """Return the same run, with a heavier penalty on leaving the Hamiltonian's sector."""
        problem = copy.copy(self)
        problem._sector_weight *= _STIFFENING
        problem._aim(self._unpenalised, None)
        problem.start, problem.dtypes = self.start, self.dtypes
        return problem

    def sector_distance(self, state: Any) -> float | None:
        """Return the root mean square distance from the objective's sectors, if it has any."""
        parts = [part for _, part in getattr(self.objective, "parts", [(1.0, self.objective)])]
        space = self._space(self.bond_dim, COMPLEX)
        sectors = [
            laid_out(part.observables[0], space) for part in parts if isinstance(part, Sector)
        ]
        return math.sqrt(sum(value_of(sector, state) for sector in sectors)) if sectors else None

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

    def _dtypes(self, general: Target, p0: Any) -> tuple[np.dtype, ...]:
        parts = [part for _, part in getattr(self.objective, "parts", [(1.0, self.objective)])]
        if not all(hasattr(part, "observables") for part in parts):
            return (COMPLEX,)
        operators = [laid_out(o, general.space) for part in parts for o in part.observables]
        real_allowed = (
            getattr(self.proposal, "real", False)
            and all(operator.is_real for operator in operators)
            and not any(to_numpy(array).imag.any() for array in getattr(p0, "arrays", ()))
        )
        if not real_allowed:
            return (COMPLEX,)
        if all(isinstance(o, Projector) or has_no_imaginary_direction(o) for o in operators):
            return REAL, COMPLEX
        return COMPLEX, REAL

    def proposal_for(self, target: Target) -> Any:
        """Return the user's proposal, or else the fastest for this target."""
        return default_proposal(target) if self._chosen is None else self._chosen

    def target(self, bond_dim: int, dtype: np.dtype) -> Target:
        """Return the objective on states of that bond dimension and number type."""
        if (bond_dim, dtype) not in self._targets:
            space = self._space(bond_dim, dtype)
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
        target = self.target(min(self.bond_dim, 2), COMPLEX)
        return target.scale(self.ansatz.random(target.space, np.random.default_rng(0)))

    def default_steps(self, mover: Chain | Stage, config: Config) -> int:
        """Return how long one anneal should be when the user does not say."""
        if hasattr(mover.proposal, "default_steps"):
            return check_int("default_steps", mover.proposal.default_steps(mover.target), 1)
        moves = start_walker(mover.proposal, mover.target, config).moves
        steps = _STEPS_PER_PARAMETER * config.data.view(float).size // moves
        return min(max(steps, _FEWEST_STEPS), _MOST_STEPS)

    def result(self, minima: Sequence[Candidate], driver: Driver) -> Result:
        """Return the result, with energies contracted afresh from the quimb states."""
        outcome = minima[0].outcome
        if outcome.value == np.inf:
            raise AnnealValueError(
                f"The objective {describe(self.objective)} was +inf on every state visited. "
                "Pass a p0 that it allows."
            )
        state = outcome.target.state(outcome.config)
        energy, bound = self._measure(state)
        before = energy
        if outcome.annealed is not outcome.config:
            before, _ = self._measure(self.ansatz.to_state(outcome.annealed))
        history = driver.recorder.history()
        listed = [Minimum(energy, outcome.value, len(minima[0].families), state)]
        for (value, config, _, target), families in minima[1:_LISTED_MINIMA]:
            other = target.state(config)
            listed.append(Minimum(self._measure(other)[0], value, len(families), other))
        return Result(
            state,
            self.ham.sites,
            energy,
            before,
            outcome.value,
            bound,
            self.sector_distance(state),
            tuple(listed),
            history,
            self.seed,
            dict(self.settings),
            dict(versions()),
            self.ham,
        )

    def salvage(self, driver: Driver) -> Result | None:
        """Return the best state of a run that was interrupted, if it has reached one."""
        outcome = driver.lowest()
        if outcome is None or outcome.value == np.inf:
            return None
        return self.result([Candidate(outcome, frozenset({0}))], driver)

    def _measure(self, state: Any) -> tuple[float, Any]:
        """Return <H> of a quimb state of the ansatz, and its bound if it is not exact."""
        if self._like is not None:  # in double precision, whatever the backend has
            state = state.copy()
            state.apply_to_arrays(lambda array: to_numpy(array) * np.ones(1))
        if hasattr(self.ansatz, "bound"):
            bound = self.ansatz.bound(state, self.ham, FINAL_TOLERANCE)
            return bound.estimate, bound
        return float(getattr(self.ansatz, "energy", expectation)(state, self.ham)), None


def _fresh_seed() -> int:
    return int(SeedSequence().generate_state(1)[0])
