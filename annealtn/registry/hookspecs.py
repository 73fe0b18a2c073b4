"""The hooks through which every component, built-in or not, is found."""

from collections.abc import Callable, Mapping
from typing import Any

import pluggy

from annealtn.core.protocols import Ansatz, Objective, Proposal, Schedule

PROJECT = "annealtn"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def annealtn_objectives() -> Mapping[str, Callable[..., Objective]] | None:
    """Return ``{name: factory}``, where ``factory(ham, **options)`` makes an objective."""


@hookspec
def annealtn_proposals() -> Mapping[str, Callable[..., Proposal]] | None:
    """Return ``{name: factory}``, where ``factory(**options)`` makes a proposal."""


@hookspec
def annealtn_schedules() -> Mapping[str, Callable[..., Schedule]] | None:
    """Return ``{name: factory}``, where ``factory(**options)`` makes a schedule."""


@hookspec
def annealtn_ansatze() -> Mapping[str, Callable[..., Ansatz]] | None:
    """Return ``{name: factory}``, where ``factory(**options)`` makes an ansatz."""


@hookspec(firstresult=True)
def annealtn_convert_hamiltonian(ham: Any) -> Any:
    """Return `ham` in a form that annealtn accepts, or None if it is not yours to convert."""
