"""A state under search, as a strategy holds it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from annealtn.core.config import Config
from annealtn.core.protocols import Tree

INHERITED = -1  # the family of a state that the run was given, which is no independent try
LISTED_MINIMA = 10  # in a result


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Replica:
    """A state and its value. It never changes: a `Search` returns new ones.

    Attributes
    ----------
    config, value
        Where it stands, and the objective there.
    families
        The independent tries that led to it. `Search.new` begins one for each replica, and
        whatever is made from a replica inherits them. `dataclasses.replace` regroups them.
    acceptance
        The recent share of its moves that were accepted.
    converged
        Whether it comes from a polish that reached its tolerance.
    """

    config: Config
    value: float
    families: frozenset[int]
    acceptance: float = 0.0
    converged: bool = False
    _best: "Replica | None" = None
    _annealed: Config | float | None = None  # where its heat ended, or <H> there, if polished
    _doubt: str | None = None  # why the search that ended here is not converged
    _accuracy: Tree = None  # of the target that gave its value
    _tuner: Tree = None
    _chain: Tree = None  # the whole chain that stands here, if it is to go on undisturbed

    @property
    def bond_dim(self) -> int:
        """The largest bond dimension of its space."""
        return self.config.space.bond_dim

    @property
    def dtype(self) -> np.dtype:
        """The number type of its space."""
        return self.config.space.dtype

    @property
    def tries(self) -> int:
        """How many independent tries reached it. A state that the run was given confirms none."""
        return max(len(self.families - {INHERITED}), 1)

    @property
    def best(self) -> "Replica":
        """The lowest point of the steps that brought it here."""
        best = self._best or self
        return best if best.families == self.families else replace(best, families=self.families)

    @property
    def _before_polish(self) -> Config | float:
        return self.config if self._annealed is None else self._annealed

    def __repr__(self) -> str:
        return f"Replica(value={self.value:.12g}, bond_dim={self.bond_dim})"


def distinct(replicas: Iterable[Replica], tolerance: float) -> list[Replica]:
    """Sort by value, and merge each replica into a lower one that is within `tolerance`."""
    merged: list[Replica] = []
    for replica in sorted(replicas, key=lambda replica: replica.value):
        if not merged or replica.value > merged[-1].value + tolerance:
            merged.append(replica)
        elif not replica.families <= merged[-1].families:
            merged[-1] = replace(merged[-1], families=merged[-1].families | replica.families)
    return merged
