"""What a run minimises, over which states, with which moves. It describes, and never changes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
from autoray import infer_backend, to_numpy

from annealtn.contract.interval import Bound
from annealtn.contract.names import NamedState, Names, renamed
from annealtn.contract.readable import expectation
from annealtn.core.config import Config, Space
from annealtn.core.proposal import ProposalTraits
from annealtn.core.protocols import Array, CompactState, State
from annealtn.core.target import Target, sole_evaluator
from annealtn.core.traits import AnsatzTraits, ObjectiveTraits, ScheduleTraits
from annealtn.engine.replica import Replica
from annealtn.engine.stage import Stage
from annealtn.operators import Hamiltonian

FINAL_TOLERANCE = 1e-7  # the error a site that an approximate objective may have in the end


@dataclass(frozen=True, eq=False)
class Problem:
    """A run's arguments, checked and resolved.

    Attributes
    ----------
    proposal, schedule
        The user's, or None.
    default_proposal
        Returns the fastest move that can work on a target.
    dtypes
        The number types that may be tried, the default first.
    like
        An array on the backend that the user's states are on, or None for NumPy.
    names
        The user's, for the indices and tags of the states that are returned.
    """

    ham: Hamiltonian
    bond_dim: int
    ansatz: AnsatzTraits
    objective: ObjectiveTraits
    proposal: ProposalTraits | None
    schedule: ScheduleTraits | None
    default_proposal: Callable[[Target], ProposalTraits]
    dtypes: tuple[np.dtype, ...]
    like: Array = None
    names: Names = field(default_factory=dict)
    _stages: dict[tuple[int, np.dtype], Stage] = field(default_factory=dict, init=False)

    def space(self, bond_dim: int | None = None, dtype: np.dtype | None = None) -> Space:
        """Return the lattice at a bond dimension and number type: by default the run's own."""
        ham, dtype = self.ham, self.dtypes[0] if dtype is None else np.dtype(dtype)
        sector = ham.charges if self.ansatz.conserves else ()
        return Space(ham.sites, ham.dims, ham.grid, bond_dim or self.bond_dim, dtype, sector)

    def stage(self, bond_dim: int | None = None, dtype: np.dtype | None = None) -> Stage:
        """Return the objective and the moves on that space."""
        space = self.space(bond_dim, dtype)
        key = space.bond_dim, space.dtype
        if key not in self._stages:
            target = Target(self.objective, self.ansatz, space, self.like)
            proposal = self.proposal or self.default_proposal(target)
            own = self.proposal is None or proposal.descend is not None
            polisher = proposal if own else self.default_proposal(target)
            self._stages[key] = Stage(target, proposal, polisher)
        return self._stages[key]

    def stage_of(self, replica: Replica) -> Stage:
        """Return the stage that a replica is on."""
        return self.stage(replica.bond_dim, replica.dtype)

    def target_of(self, replica: Replica) -> Target:
        """Return the objective, as accurate as it was when it gave the replica's value."""
        target = self.stage_of(replica).target
        return target.with_accuracy(replica._accuracy) if replica._accuracy else target

    @cached_property
    def guides(self) -> tuple["Problem", ...]:
        """Those of the polish's guides. Their `bond_dim` is 0, since no result can be theirs."""
        stage = self.stage()
        return tuple(
            replace(
                self,
                bond_dim=0,
                ansatz=AnsatzTraits.of(guide),
                objective=ObjectiveTraits.of(guide),
                proposal=ProposalTraits.of(guide),
            )
            for guide in (stage._polisher.guides(stage.target) if stage._polisher.guides else ())
        )

    @cached_property
    def site_scale(self) -> float:
        """The objective's typical change when one site changes."""
        dtype = max(self.dtypes, key=lambda each: each.itemsize)
        space = self.space(min(self.bond_dim, 2), dtype)
        target = Target(self.objective, self.ansatz, space, self.like)
        if 0.0 < (declared := target._declared_scale() or 0.0) < math.inf:
            return declared
        return target.scale(target.ansatz.random(target.space, np.random.default_rng(0)))

    @cached_property
    def constant(self) -> float:
        """What a linear objective is at infinite temperature; else 0."""
        target = self.stage().target
        constants = np.array([observable.constant for observable in target.observables])
        return target.combine(constants) if target.linear else 0.0

    def kept_state(self, config: Config) -> State | CompactState:
        """Return a config's state in the smallest form that can be measured and stored."""
        compact = self.ansatz.compact and self.ansatz.compact(config)
        return compact or self.ansatz.component.to_state(config)

    def reported_state(self, replica: Replica) -> State | CompactState:
        """The same, on the backend of the user's states, and with their names."""
        if self.like is not None and not self.ansatz.conserves:
            return renamed(self.stage_of(replica).target.state(replica.config), self.names)
        state = self.kept_state(replica.config)
        if isinstance(state, CompactState):
            return NamedState(state, self.names) if self.names else state
        return renamed(state, self.names)

    def energy(
        self, state: State | CompactState, replica: Replica | None = None
    ) -> tuple[float, Bound | None]:
        """Return <H> of a state of the ansatz, and its bound if it is not exact.

        Given its `replica`, the bound is as tight as that one's polish could afford.
        """
        if isinstance(state, CompactState):
            return state.energy(self.ham), None
        if infer_backend(state.arrays[0]) not in ("numpy", "symmray"):
            state = state.copy()  # in double precision, whatever the backend has
            state.apply_to_arrays(lambda array: to_numpy(array) * np.ones(1))
        if self.ansatz.bound is not None:
            bound = replica and self._own_bound(state, replica)
            if not (bound and bound.upper < math.inf):
                bound = self.ansatz.bound(state, self.ham, FINAL_TOLERANCE)
            if bound is not None:
                return bound.estimate, bound
        return float((self.ansatz.energy or expectation)(state, self.ham)), None

    def _own_bound(self, state: State, replica: Replica) -> Bound | None:
        evaluator = sole_evaluator(self.target_of(replica))
        is_energy = self.ham in (self.objective.observables or ())
        return evaluator.bound(state) if is_energy and evaluator and evaluator.bound else None

    def unpolished_energy(self, config: Config) -> float:
        """Return <H> of a config at which an anneal ended."""
        if self.ansatz.bound is not None and self.ansatz.meter is not None:  # which is far cheaper
            return float(self.ansatz.meter((self.ham,), config.space).values(config)[0])
        return self.energy(self.kept_state(config))[0]

    def __reduce__(self) -> tuple:
        """Leave behind what a worker can rebuild."""
        return Problem, tuple(getattr(self, each.name) for each in fields(self) if each.init)
