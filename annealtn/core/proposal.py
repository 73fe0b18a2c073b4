"""What a proposal must have, and what it may have."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias

from numpy import ndarray
from numpy.random import Generator

from annealtn.core.config import Config
from annealtn.core.protocols import Walker
from annealtn.core.target import Target
from annealtn.core.traits import Traits

Candidate: TypeAlias = tuple[Config, float]  # and log q(back) - log q(forth)
Descent: TypeAlias = Iterator[tuple[float, Config]]  # values, each with its config


class _Proposes(Protocol):
    def propose(self, config: Config, rng: Generator, step_size: float, /) -> Candidate: ...


class _Steers(Protocol):
    def steer(
        self, config: Config, rng: Generator, step_size: float, target: Target, beta: float, /
    ) -> Candidate: ...


class _Walks(Protocol):
    def start(self, target: Target, config: Config, /) -> Walker | None: ...


# No protocol can ask for one method out of three, and no union can be a base class.
if TYPE_CHECKING:
    Proposal: TypeAlias = _Proposes | _Steers | _Walks
else:

    class Proposal(Protocol):
        """A random move: any object with a method `propose`, `steer` or `start`."""


@dataclass(frozen=True, eq=False)
class ProposalTraits(Traits[Proposal]):
    """What a proposal may have. It needs one of the first three."""

    propose: Callable[[Config, Generator, float], Candidate] | None = None
    """Draws a candidate at a step size."""
    steer: Callable[[Config, Generator, float, Target, float], Candidate] | None = None
    """The same, for a move that needs the target or beta."""
    start: Callable[[Target, Config], Walker | None] | None = None
    """A walker that makes many moves a call, or None to fall back on the two above."""
    descend: Callable[[Target, Config, Generator], Descent] | None = None
    """Its polish, which goes downhill until it has converged."""
    advance_batch: (
        Callable[[Target, ndarray, Sequence[float], Generator], tuple[ndarray, ndarray]] | None
    ) = None
    """Takes rows of `config.data` through a step at each beta; returns new rows and values."""
    expand: Callable[[Target, Config, Generator], Config | None] | None = None
    """The state in the target's wider space, with new bond states that are of use; or None."""
    recombine: Callable[[Target, Sequence[Config], Generator], Config | None] | None = None
    """A state pieced together from several minima, the lowest of which comes first; or None."""
    guides: Callable[[Target], Sequence[object]] | None = None
    """Kinds of product state to choose the basin among, where the ansatz's own will not do."""
    refusal: Callable[[Target], str | None] | None = None
    """Why it cannot work on a target, or None."""
    default_steps: Callable[[Target], int] | None = None
    """How many steps one anneal needs."""
    target_acceptance: float = 0.25
    """The share of accepted moves toward which the step size is tuned."""
    initial_step_size: float = 0.1
    """Where the tuning starts."""
    max_step_size: float = 1.0
    """Where it stops."""
    measure: str | None = "haar"
    """Its reference measure, or None if it samples no one distribution."""
    real: bool = False
    """Whether it may be given real blocks without being asked."""
    discrete: bool = False
    """Whether it moves among basis states alone, so that a minimum has one sharp value."""
    fills_bonds: bool = False
    """Whether a few steps and a polish put new bond states to use, however rough the values."""

    @property
    def draws_candidates(self) -> bool:
        """Whether it has `propose` or `steer`."""
        return self.propose is not None or self.steer is not None

    def candidate(
        self, config: Config, rng: Generator, step_size: float, target: Target, beta: float
    ) -> Candidate:
        """Return the answer of `steer`, or else of `propose`."""
        if self.steer is not None:
            return self.steer(config, rng, step_size, target, beta)
        assert self.propose is not None
        return self.propose(config, rng, step_size)

    def walker(self, target: Target, config: Config) -> Walker | None:
        """Return its own walker, if it has one for this target."""
        return None if self.start is None else self.start(target, config)

    def refuses(self, target: Target) -> str | None:
        """Return why it cannot work on the target, or None."""
        return None if self.refusal is None else self.refusal(target)
