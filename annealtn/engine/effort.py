"""How much work was asked for."""

from dataclasses import dataclass
from typing import Self

from annealtn.core.protocols import Tree
from annealtn.engine.problem import Problem
from annealtn.engine.request import Request
from annealtn.engine.schedule import CheckedSchedule
from annealtn.errors import AnnealValueError
from annealtn.validation import check_flag, check_int, check_real


@dataclass(frozen=True)
class Effort:
    """`steps` and `replicas` are None where the user left them to us."""

    steps: int | None
    replicas: int | None
    polish: bool
    tol: float | None

    @classmethod
    def checked(cls, steps: object, replicas: object, polish: object, tol: object = None) -> Self:
        """Return the effort that `anneal`'s arguments ask for."""
        if isinstance(replicas, str) and replicas != "auto":
            raise AnnealValueError(f"replicas must be 'auto' or a count, not {replicas!r}.")
        return cls(
            None if steps is None else check_int("steps", steps, 0),
            None if isinstance(replicas, str) else check_int("replicas", replicas, 1),
            check_flag("polish", polish),
            None if tol is None else check_real("tol", tol, minimum=0.0, strict=True),
        )

    def settings(self) -> dict[str, Tree]:
        """Return the effort in the words of `anneal`."""
        return {
            "steps": self.steps,
            "replicas": self.replicas or "auto",
            "polish": self.polish,
            "tol": self.tol,
        }

    def request(self, problem: Problem) -> Request:
        """Return what a strategy is told."""
        return Request(
            ham=problem.ham,
            bond_dim=problem.bond_dim,
            polish=self.polish,
            tol=self.tol,
            steps=self.steps,
            replicas=self.replicas,
            schedule=None if problem.schedule is None else CheckedSchedule(problem.schedule),
            dtypes=problem.dtypes,
            scale=problem.site_scale * len(problem.ham.sites),
            constant=problem.constant,
            first_bond_dim=problem.ansatz.first_bond_dim,
            can_shrink=problem.ansatz.shrink is not None,
            melts=problem.ansatz.melts,
        )
