"""What a checkpoint holds. docs/long-runs.md describes the file."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from annealtn.core.protocols import Tree


class Saved(NamedTuple):
    """A state that was found, in a form that needs no strategy to be read."""

    state: Tree  # as a result stores one
    bond_dim: int
    value: float
    history: Tree  # of the search that found it, if that has ended


class Origin(NamedTuple):
    """What a run goes on from, if that is not its own journal.

    Attributes
    ----------
    found
        The states of the earlier run.
    step, planned
        The steps that it took; and the step at which this one is to end, or None.
    chain
        Its lone chain on the user's schedule, packed, if that very chain is to go on.
    """

    found: list[Saved]
    step: int
    planned: int | None
    chain: Tree

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        """Return the origin that was stored as a plain tuple."""
        found, *rest = tree
        return cls([Saved(*each) for each in found], *rest)


@dataclass
class Checkpoint:
    """All but `journal` can be read without the strategy that wrote it.

    Attributes
    ----------
    strategy
        Its name and version, or None if the solver has none.
    history, components
        The states of the recorder and of the user's components.
    planned, chain
        As in `Origin`.
    journal
        The packed state of the solver and the strategy, or None if no work is done yet.
    problem
        The "sites" and the "hamiltonian", where an answer can be given in the user's own terms.
    """

    settings: dict[str, Tree]
    versions: dict[str, str]
    strategy: dict[str, Tree] | None
    finished: bool = False
    found: list[Saved] = field(default_factory=list)
    history: Tree = None
    components: list[Tree] = field(default_factory=list)
    time_left: float = math.inf
    planned: int | None = None
    chain: Tree = None
    origin: Origin | None = None
    journal: Tree = None
    problem: Tree = None

    def to_tree(self) -> Tree:
        """Return the file's content."""
        return vars(self) | {"found": [each._asdict() for each in self.found]}

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        """Undo `to_tree`."""
        origin = tree["origin"] and Origin.from_tree(tree["origin"])
        return cls(**tree | {"found": [Saved(**each) for each in tree["found"]], "origin": origin})
