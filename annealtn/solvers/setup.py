"""The arguments that say what to minimise, checked and resolved, and the `Problem` they make."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Self, TypeAlias

import numpy as np
from autoray import infer_backend

from annealtn.ansatz import MPS, SymmetricMPS
from annealtn.contract.names import names_of
from annealtn.core.answers import describe
from annealtn.core.components import read
from annealtn.core.config import Space
from annealtn.core.near_misses import warn_of_near_misses
from annealtn.core.proposal import ProposalTraits
from annealtn.core.protocols import State, Tree
from annealtn.core.traits import AnsatzTraits, ObjectiveTraits, ScheduleTraits, Traits
from annealtn.engine.problem import FINAL_TOLERANCE, Problem
from annealtn.engine.replica import INHERITED, Replica
from annealtn.errors import AnnealValueError
from annealtn.objectives import Sector
from annealtn.operators import Hamiltonian
from annealtn.operators.charges import checked_sector
from annealtn.operators.hamiltonian import is_diagonal, warn_of_unused_sector
from annealtn.operators.ordering import narrow_order
from annealtn.operators.sectors import check_sector, restricted
from annealtn.registry.discovery import installed
from annealtn.results.result import Result
from annealtn.solvers.defaults import (
    default_ansatz,
    default_objective,
    default_proposal,
    suits_blocks,
)
from annealtn.solvers.dtypes import COMPLEX, checked_dtype, default_dtypes
from annealtn.solvers.settings import description
from annealtn.solvers.time_limit import build_mpos_in_time
from annealtn.validation import check_int

Named: TypeAlias = str | tuple[str, dict]  # a registered name, alone or with its options
Order: TypeAlias = Sequence[Hashable] | str | None

_SECTOR_WEIGHT = 3.0  # in units of the objective's scale; a particle is seldom worth more


@dataclass(frozen=True, eq=False)
class Setup:
    """`proposal`, `schedule`, `dtype` and `p0` are None where the user gave none.

    `moves` come before the ansatz's own. If it is `classical`, the run needs no bonds.
    """

    ham: Hamiltonian
    bond_dim: int
    ansatz: AnsatzTraits
    objective: ObjectiveTraits
    proposal: ProposalTraits | None
    schedule: ScheduleTraits | None
    dtype: np.dtype | None
    p0: State | None
    moves: tuple[object, ...] = ()
    classical: bool = False

    @classmethod
    def checked(
        cls,
        ham: object,
        bond_dim: int,
        *,
        ansatz: object = None,
        p0: State | Result | None = None,
        order: Order = None,
        dtype: object = None,
        objective: object = None,
        proposal: object = None,
        schedule: object = None,
        sector: object = None,
        moves: tuple[object, ...] = (),
        max_time: float | None = None,
    ) -> Self:
        """Return what `anneal`'s arguments mean, or refuse them.

        `moves` are given only where the temperatures are ours.
        """
        bond_dim = check_int("bond_dim", bond_dim, 1)
        operator = installed().hamiltonian(ham)
        if isinstance(p0, Result):
            order, p0 = _order_of(p0, operator, order), p0.state
        classical = (
            bool(moves)
            and proposal is sector is None
            and (objective is None or (isinstance(objective, str) and objective == "energy"))
            and not operator.sector
            and is_diagonal(operator)
        )
        if isinstance(order, str) and order == "auto":
            order = narrow_order(operator, has_mpo=bond_dim > 1 and not classical)
        if order is not None:
            operator = operator.reordered(order)
        if sector is not None:
            operator = restricted(operator, *checked_sector(sector))
        if operator.charges:
            check_sector(operator)
        warn_of_unused_sector(operator)
        named = default_ansatz(operator, p0, sector is not None) if ansatz is None else ansatz
        family = read(AnsatzTraits, named)
        cooling = None if schedule is None else read(ScheduleTraits, schedule)
        move = None if proposal is None else read(ProposalTraits, proposal)
        number = checked_dtype(dtype)
        lattice = operator.sites, operator.dims, operator.grid
        is_product = p0 is None or (hasattr(p0, "max_bond") and (p0.max_bond() or 1) == 1)
        classical = classical and family.blocks_are_sites and is_product
        space = Space(*lattice, 1 if classical else bond_dim, COMPLEX if number is None else number)
        if space.bond_dim > 1 and isinstance(family.component, MPS | SymmetricMPS):
            build_mpos_in_time([operator], max_time)
        is_mps = isinstance(named, str) and named == "mps"
        if family.check is not None and not (is_mps and operator.charges):
            family.check(operator, replace(space, sector=operator.charges * family.conserves))
        goal = read(
            ObjectiveTraits,
            default_objective(family, operator) if objective is None else objective,
            operator,
        )
        if is_mps and operator.charges:
            charged = replace(space, sector=operator.charges)
            if suits_blocks(charged, goal, move, p0):
                family, space = read(AnsatzTraits, "symmetric_mps"), charged
            if family.check is not None:
                family.check(operator, space)
        for _, part in goal.summands() if goal.parts else ():
            warn_of_near_misses(part)
        return cls(operator, bond_dim, family, goal, move, cooling, number, p0, moves, classical)

    def problem(self, starts: Sequence[State] = (), stiffening: float = 1.0) -> Problem:
        """Return the problem, with a penalty on leaving a sector that the ansatz cannot hold."""
        foreign = (a for a in getattr(self.p0, "arrays", ()) if not _is_on_numpy(a))
        problem = Problem(
            self.ham,
            1 if self.classical else self.bond_dim,
            self.ansatz,
            self.objective,
            self.proposal,
            self.schedule,
            partial(default_proposal, preferred=self.moves),
            (COMPLEX if self.dtype is None else self.dtype,),
            next(foreign, None),
            names_of(self.p0, self.ham._names),
        )
        if self.ham.sector and not self.ansatz.conserves:
            weight = _SECTOR_WEIGHT * stiffening * problem.site_scale
            penalties = (weight * Sector(*charge) for charge in self.ham.sector)
            penalised = reduce(add, penalties, self.objective.component)
            problem = replace(problem, objective=ObjectiveTraits.of(penalised))
        stage = problem.stage()
        if (reason := stage._proposal.refuses(stage.target)) is not None:
            raise AnnealValueError(
                f"The proposal {describe(stage._proposal.component)} cannot be used: {reason}. "
                "Leave proposal=None for the fastest one that can."
            )
        if self.dtype is not None:
            return problem
        dtypes = default_dtypes(problem.objective, stage.target.space, stage._proposal, starts)
        return replace(problem, dtypes=dtypes)

    def settings(self) -> dict[str, Tree]:
        """Return the arguments in words, which are the same in any process."""
        names = ("ansatz", "objective", "proposal", "schedule")
        given = (self.ansatz, self.objective, self.proposal, self.schedule)
        return {
            "bond_dim": self.bond_dim,
            **{name: description(each) for name, each in zip(names, given, strict=True)},
            "dtype": None if self.dtype is None else self.dtype.name,
        }

    def components(self, strategy: Traits[object] | None) -> list[Traits[object]]:
        """Return the user's components and their parts, any of which may have state to save."""
        bases = [self.ansatz, *(part for _, part in self.objective.summands())]
        moves = [each for each in (self.proposal, self.schedule, strategy) if each is not None]
        listed = [*bases, *(part for each in moves for part in (each, *_members(each)))]
        return [*listed, *(member for each in bases for member in _members(each))]


def replicas_of(
    problem: Problem, states: Sequence[State], dtype: np.dtype | None = None
) -> list[Replica]:
    """Return quimb states as replicas at the problem's bond dimension, the lowest first."""
    target, replicas = problem.stage(dtype=dtype).target, []
    for state in states:
        config = target.ansatz.from_state(state, target.space)
        # Its value is to be compared with final ones; but a chain may set out less accurately.
        value = target.tightened(config, FINAL_TOLERANCE).value(config)
        replicas.append(Replica(config, value, frozenset({INHERITED})))
    return sorted(replicas, key=lambda replica: replica.value)


def _order_of(start: Result, ham: Hamiltonian, order: Order) -> Order:
    """Return the order of the sites for a run that goes on from a result, which has its own."""
    if set(start.sites) != set(ham.sites):
        raise AnnealValueError(
            f"p0 is a result on {len(start.sites)} sites, {start.sites[:3]}..., but the "
            f"Hamiltonian has {len(ham.sites)}, {ham.sites[:3]}.... To pair them by position, "
            "pass p0=result.state."
        )
    if order is None or (isinstance(order, str) and order in ("auto", "anneal")):
        return start.sites
    if ham.reordered(order).sites != start.sites:
        raise AnnealValueError(
            "p0 is a result whose sites are in another order than `order`. Leave order unset."
        )
    return start.sites


def _members(traits: Traits[object]) -> list[Traits[object]]:
    members = traits.members if isinstance(traits.members, Collection) else ()
    return [Traits.of(member) for member in members]


def _is_on_numpy(array: object) -> bool:
    return infer_backend(array) in ("numpy", "symmray")  # whose blocks are NumPy's
