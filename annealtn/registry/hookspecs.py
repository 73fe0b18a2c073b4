"""The hooks through which every component, built-in or not, is found."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import pluggy

PROJECT = "annealtn"

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

Factories: TypeAlias = Mapping[str, Callable[..., object]]


@hookspec
def annealtn_objectives() -> Factories | None:
    """Return ``{name: factory}``, where ``factory(ham, **options)`` makes an `Objective`."""


@hookspec
def annealtn_proposals() -> Factories | None:
    """Return ``{name: factory}``, where ``factory(**options)`` makes a `Proposal`."""


@hookspec
def annealtn_schedules() -> Factories | None:
    """Return ``{name: factory}``, where ``factory(**options)`` makes a `Schedule`."""


@hookspec
def annealtn_ansatze() -> Factories | None:
    """Return ``{name: factory}``, where ``factory(**options)`` makes an `Ansatz`."""


@hookspec
def annealtn_strategies() -> Factories | None:
    """Return ``{name: factory}``, where ``factory(**options)`` makes a `Strategy`."""


@hookspec(firstresult=True)
def annealtn_convert_hamiltonian(ham: object) -> object:
    """Return `ham` in a form that annealtn accepts, or None if it is not yours to convert."""
