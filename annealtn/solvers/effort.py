"""How much work was asked for, and how it is spread over the rungs of the ladder."""

import math
from dataclasses import dataclass
from typing import Any

from annealtn.errors import AnnealValueError
from annealtn.solvers.problem import Problem
from annealtn.validation import check_flag, check_int

LONGEST_COOLING = 10_000  # steps after a reheat; any more do more good in the first anneal
P0 = "p0"  # the family of the refined starting state, which is no independent try
FIRST_RUNG = 8  # an MPS's sweeps are cheap up to here, and already move domain walls freely
# In units of the objective's scale a site: two values that are the same basin. On a rugged
# landscape a basin's own states, which differ in the bonds that they entangle, lie further apart.
SAME_BASIN, _SAME_RUGGED_BASIN, SAME_PRODUCT_STATE = 1e-5, 1e-4, 1e-8


@dataclass(frozen=True)
class Effort:
    """`steps` and `replicas` are None where the user left them to us."""

    steps: int | None
    replicas: int | None
    polish: bool

    @classmethod
    def checked(cls, steps: Any, replicas: Any, polish: Any) -> "Effort":
        """Return the effort that `anneal`'s arguments ask for."""
        if isinstance(replicas, str) and replicas != "auto":
            raise AnnealValueError(f"replicas must be 'auto' or a count, not {replicas!r}.")
        return cls(
            None if steps is None else check_int("steps", steps, 0),
            None if isinstance(replicas, str) else check_int("replicas", replicas, 1),
            check_flag("polish", polish),
        )

    def settings(self) -> dict[str, Any]:
        """Return the effort in the words of `anneal`."""
        return {"steps": self.steps, "replicas": self.replicas or "auto", "polish": self.polish}

    def plans(self, problem: Problem) -> bool:
        """Whether the temperatures are ours to choose, and the move good enough to climb with."""
        return problem.schedule is None and hasattr(problem.proposal, "descend")

    def rungs(self, problem: Problem, first: int) -> list[int]:
        """Return the bond dimensions to pass through, doubling from `first`."""
        top, dims = problem.bond_dim, problem.ham.dims
        rungs = [min(top, first) if self.plans(problem) else top]
        while rungs[-1] < top:
            exact = len(dims) < 100 and (2 * rungs[-1]) ** 2 >= math.prod(dims)
            rungs.append(top if exact else min(2 * rungs[-1], top))
        return rungs if self.steps is None or self.steps >= 4 * len(rungs) else [top]

    def shares(self, rungs: int) -> list[int | None]:
        """Return each rung's steps. The first gets four times as many as each later one."""
        if self.steps is None:
            return [None] * rungs
        share = min(self.steps // (rungs + 3), LONGEST_COOLING)
        return [self.steps - share * (rungs - 1), *[share] * (rungs - 1)]


def resolution(problem: Problem) -> float:
    """Return the difference in value below which a population's minima count as one."""
    return (SAME_PRODUCT_STATE if problem.bond_dim == 1 else _SAME_RUGGED_BASIN) * problem.scale
