"""Checks for your own components. Each returns None, or raises `CheckFailed` with the remedy."""

from annealtn import read_only as _read_only  # noqa: F401

# isort: split
from annealtn.testing.ansatz import check_ansatz
from annealtn.testing.failure import CheckFailed
from annealtn.testing.objective import check_objective
from annealtn.testing.proposal import check_proposal
from annealtn.testing.schedule import check_schedule
from annealtn.testing.strategy import check_strategy

__all__ = [
    "CheckFailed",
    "check_ansatz",
    "check_objective",
    "check_proposal",
    "check_schedule",
    "check_strategy",
]
