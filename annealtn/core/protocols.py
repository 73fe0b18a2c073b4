"""What a component must have. `traits` declares what it may have, and `proposal` the moves."""

from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

from numpy import ndarray
from numpy.random import Generator

from annealtn.core.config import Config, Space
from annealtn.operators import Hamiltonian
from annealtn.operators.sparse import HasMPO

State: TypeAlias = Any  # a quimb tensor network state
Array: TypeAlias = Any  # an array of any autoray backend
# What a checkpoint can hold: numbers, text, None, NumPy arrays, and tuples, lists and dicts.
Tree: TypeAlias = Any


class Progress(NamedTuple):
    """Where a run stands. A schedule gets it before each step, and a callback after.

    Attributes
    ----------
    step, steps
        Steps taken, and planned.
    scale
        The temperature near which the state melts: the objective's local scale, divided by the
        number of real parameters on a site. ``beta = 1 / scale`` is hot.
    acceptance
        The recent share of accepted moves.
    mean, variance
        Of the objective over recent steps.
    beta
        The inverse temperature of the last step.
    value, best
        The objective now, and the lowest so far.
    """

    step: int
    steps: int
    scale: float
    acceptance: float = 0.0
    mean: float = 0.0
    variance: float = 0.0
    beta: float = 0.0
    value: float = 0.0
    best: float = 0.0


class Objective(Protocol):
    """What to minimise."""

    def __call__(self, state: State, /) -> float:
        """Return the value of a private, normalised quimb state."""


class Evaluator(Protocol):
    """An objective's own way to evaluate configs, which its `bind` returns."""

    def value(self, config: Config, /) -> float:
        """Return the objective's value."""


class Schedule(Protocol):
    """How the temperature falls."""

    def beta(self, progress: Progress) -> float:
        """Return the next step's inverse temperature, from 0 to infinity."""


class Ansatz(Protocol):
    """A family of states, parametrised by isometries."""

    def random(self, space: Space, rng: Generator) -> Config:
        """Draw a config to start from."""

    def to_state(self, config: Config) -> State:
        """Return a new, normalised quimb state."""

    def from_state(self, state: State, space: Space) -> Config:
        """Return the config of a quimb state, which may have any norm and gauge.

        Raise an `AnnealError` if it does not fit.
        """

    def grow(self, config: Config, space: Space, rng: Generator) -> Config:
        """Return the same state in a space with larger bonds, or with complex numbers."""


@runtime_checkable
class CompactState(Protocol):
    """A state that is measured without its quimb form, which an ansatz's `compact` returns."""

    @property
    def bond_dim(self) -> int:
        """Its largest bond."""

    def state(self) -> State:
        """Return a new, normalised quimb state."""

    def energy(self, ham: Hamiltonian, /) -> float:
        """Return <H>."""

    def moments(self, ham: HasMPO, /) -> tuple[float, float]:
        """Return the mean and the variance of `ham.mpo`."""


class Meter(Protocol):
    """Fast expectation values of fixed operators, which an ansatz's `meter` returns."""

    def values(self, config: Config, /) -> ndarray:
        """Return each operator's expectation value."""


class Chart(Protocol):
    """Coordinates around a config in which a unit step changes the state by about one."""

    def slope(self, config: Config, gradient: ndarray, /) -> ndarray:
        """Turn a gradient by `config.data` into one by the coordinates."""

    def moved(self, config: Config, step: ndarray, /) -> Config:
        """Take a step in the coordinates. The blocks need not stay isometric."""

    def settled(self, config: Config, /) -> Config:
        """Return the same state with isometric blocks."""


class Walker(Protocol):
    """A Markov chain's position, with whatever it caches, which a proposal's `start` returns."""

    @property
    def value(self) -> float:
        """The objective at the current position."""

    @property
    def moves(self) -> int:
        """How many moves one call of `advance` tries."""

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        """Take one step and return the mean acceptance probability of its moves.

        When `sampling` is true, the step must leave the Boltzmann distribution exactly invariant.
        """

    def config(self) -> Config:
        """Return the current position."""
