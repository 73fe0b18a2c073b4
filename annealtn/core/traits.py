"""What a component may have, read once into a frozen record. Nothing else probes a component.

Each field is an optional member, and its default is what a component without it gets.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Generic, Self, TypeVar

from numpy import ndarray
from numpy.random import Generator

from annealtn.contract.interval import Bound
from annealtn.core.config import Config, Space
from annealtn.core.observables import Observable
from annealtn.core.protocols import (
    Ansatz,
    Array,
    Chart,
    CompactState,
    Evaluator,
    Meter,
    Objective,
    Progress,
    Schedule,
    State,
    Tree,
)
from annealtn.operators import Hamiltonian

Component = TypeVar("Component", covariant=True)

_ABSENT = object()


@dataclass(frozen=True, eq=False)
class Traits(Generic[Component]):
    """A component, and the members that one of any kind may have."""

    component: Component

    checkpoint: Callable[[], Tree] | None = None
    """Returns whatever changes in it as a run goes on."""
    restore: Callable[[Tree], None] | None = None
    """Takes that up again."""
    members: Sequence[object] = ()
    """The components that it wraps."""

    @classmethod
    def of(cls, component: object) -> Self:
        """Read a component's optional members."""
        if isinstance(component, cls):
            return component
        names = [field.name for field in fields(cls)[1:]]
        found = {name: getattr(component, name, _ABSENT) for name in names}
        present: dict = {name: member for name, member in found.items() if member is not _ABSENT}
        return cls(component, **present)  # type: ignore[arg-type]  # plugins are duck-typed

    def saved(self) -> Tree:
        """Return a copy of the component's state, or None if it keeps none."""
        return None if self.checkpoint is None else copy.deepcopy(self.checkpoint())

    def take_up(self, state: Tree) -> None:
        """Undo `saved`."""
        if self.restore is not None and state is not None:
            self.restore(copy.deepcopy(state))

    def __reduce__(self) -> tuple:
        return self.of, (self.component,)


@dataclass(frozen=True, eq=False)
class ObjectiveTraits(Traits[Objective]):
    """What an objective may have."""

    observables: Sequence[object] | None = None
    """Operators, in any form that `anneal` takes, or quimb states for their projectors."""
    combine: Callable[[ndarray], float] | None = None
    """The objective as a function of their expectation values."""
    slopes: Callable[[ndarray], Sequence[float] | ndarray] | None = None
    """The derivatives of `combine`. Without it, finite differences are taken."""
    linear: bool = False
    """Whether `combine` is linear."""
    autodiff: bool | str = False
    """Whether its call is written with autoray, or the package to differentiate it with."""
    gauge_dependent: bool = False
    """Whether it depends on the tensors, and not only on the state."""
    stiff: bool = False
    """Whether it is as ill-conditioned as a variance."""
    scale: float | None = None
    """Its typical change when one site changes. Without it, random states are probed."""
    bind: Callable[[Ansatz, Space], Evaluator | None] | None = None
    """Returns its own evaluator of configs, or None to do without."""
    parts: Sequence[tuple[float, Objective]] | None = None
    """The weighted objectives that it is the sum of."""

    def summands(self) -> list[tuple[float, "ObjectiveTraits"]]:
        """Return its weighted parts, or else itself."""
        if self.parts is None:
            return [(1.0, self)]
        return [(weight, ObjectiveTraits.of(part)) for weight, part in self.parts]


@dataclass(frozen=True, eq=False)
class EvaluatorTraits(Traits[Evaluator]):
    """What an evaluator may have."""

    estimate: Callable[[Config], tuple[float, ndarray]] | None = None
    """A cheap, smooth value, with its gradient."""
    tightened: Callable[[Config, float], Evaluator] | None = None
    """Returns an evaluator whose error at a config is within a tolerance, or itself."""
    accuracy: Tree = None
    """How far it has been tightened."""
    with_accuracy: Callable[[Tree], Evaluator] | None = None
    """Returns the evaluator of that accuracy."""
    descend: Callable[[Config, Generator], Iterator[tuple[float, Config]] | None] | None = None
    """Its own polish, for where it is the whole objective; or None."""
    bound: Callable[[State], Bound | None] | None = None
    """An interval around the energy at its present accuracy, if it is the energy; or None."""


@dataclass(frozen=True, eq=False)
class DescentTraits(Traits[object]):
    """What the iterator of a proposal's `descend` may have."""

    tolerate: Callable[[float], None] | None = None
    """Is told the gain that the polish may leave, so that it can spare finer work."""
    keep_to: Callable[[Callable[[], float]], None] | None = None
    """Is given a function for the seconds left, if its iterations are long."""
    accuracy: Callable[[], list[Tree]] | None = None
    """The `Target.accuracy` at which its last value holds, if it tightens as it goes."""


@dataclass(frozen=True, eq=False)
class ScheduleTraits(Traits[Schedule]):
    """What a schedule may have."""

    sampling: Callable[[Progress], bool] | None = None
    """Whether to freeze the step size and keep exact detailed balance."""


@dataclass(frozen=True, eq=False)
class AnsatzTraits(Traits[Ansatz]):
    """What an ansatz may have."""

    shrink: Callable[[Config, Space], Config] | None = None
    """A nearby state with smaller bonds."""
    meter: Callable[[Sequence[Observable], Space], Meter] | None = None
    """Fast expectation values. Without it, quimb contracts the state."""
    traced_state: Callable[[Array, Space], State] | None = None
    """`to_state` of `config.data`, written with autoray, for automatic gradients."""
    accepts: Callable[[State], bool] | None = None
    """Whether a quimb state is of this family."""
    check: Callable[[Hamiltonian, Space], None] | None = None
    """Raises an error for a Hamiltonian or a size that it cannot take."""
    energy: Callable[[State, Hamiltonian], float] | None = None
    """The exact energy of its quimb state. Without it, quimb contracts the MPO."""
    bound: Callable[[State, Hamiltonian, float], Bound | None] | None = None
    """An interval around the energy, of about the given width a site, where it is not exact."""
    bound_seconds: Callable[[Space], float] | None = None
    """About the least time that one such interval takes."""
    chart: Callable[[Config], Chart] | None = None
    """Well-conditioned coordinates for the polish."""
    proposals: Sequence[object] = ()
    """The moves that suit it, fastest first, each as `anneal` takes one."""
    objective: object = "energy"
    """Its default objective, as `anneal` takes one."""
    first_bond_dim: int = 8
    """The bond dimension up to which annealing from a random state is cheap and works."""
    melts: bool = True
    """False if `random` is spread out in a way that heat would undo."""
    blocks_are_sites: bool = False
    """Whether at bond dimension 1 block k is the state of site k."""
    conserves: bool = False
    """Whether its states lie exactly in `space.sector`. Others get a penalty for leaving it."""
    compact: Callable[[Config], CompactState | None] | None = None
    """A form of the state that is far smaller than `to_state`, for a result to keep; or None."""


@dataclass(frozen=True, eq=False)
class MeterTraits(Traits[Meter]):
    """What a meter may have."""

    gradient: Callable[[Config, ndarray], ndarray] | None = None
    """d(weights . values)/d(real parts) + i d/d(imaginary parts) of `config.data`."""
    sequential: bool = False
    """Whether its configs hold an open MPS as those of `annealtn.ansatz.MPS` do."""
