"""Distinct minima, and the independent families that reached each."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from annealtn.core.protocols import State
from annealtn.engine.polish import Outcome


@dataclass(frozen=True, eq=False)
class Minimum:
    """One of the distinct minima of a run. Minima of equal value count as one.

    Attributes
    ----------
    energy, objective_value, state
        As in `Result`.
    families
        How many independent chains, or families of replicas, ended here.
    """

    energy: float
    objective_value: float
    families: int
    state: State = field(repr=False)


class Candidate(NamedTuple):
    """An outcome, and the families that led to it."""

    outcome: Outcome
    families: frozenset


def distinct(candidates: Iterable[Candidate], tolerance: float) -> list[Candidate]:
    """Sort by value, and merge each candidate into a lower one that is within `tolerance`."""
    merged: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.outcome.value):
        if merged and candidate.outcome.value <= merged[-1].outcome.value + tolerance:
            merged[-1] = merged[-1]._replace(families=merged[-1].families | candidate.families)
        else:
            merged.append(candidate)
    return merged
