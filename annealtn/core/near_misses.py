"""Warns of a misspelt optional member, which would otherwise be ignored in silence."""

import inspect
import warnings
from dataclasses import fields
from functools import cache

from annealtn.core.answers import describe
from annealtn.core.traits import Traits
from annealtn.errors import PluginWarning

_SHORTEST = 5  # letters; shorter words are one slip from too many others


def warn_of_near_misses(traits: Traits[object]) -> None:
    """Warn of each attribute that is one slip from a member which the component lacks."""
    component = traits.component
    kind: type = type(traits)
    names = tuple(name for name in dir(component) if not name.startswith("_"))
    for name, member, is_method in _near_misses(kind, names):
        found = inspect.getattr_static(component, name, None)
        if is_method == (callable(found) or isinstance(found, staticmethod | classmethod)):
            warnings.warn(
                f"{describe(component)} has {name!r}, which annealtn ignores. Rename it to "
                f"{member!r} if that was meant, or else begin it with an underscore.",
                PluginWarning,
                stacklevel=2,
            )


@cache
def _near_misses(kind: type, names: tuple[str, ...]) -> list[tuple[str, str, bool]]:
    members = {field.name: "Callable" in str(field.type) for field in fields(kind)[1:]}
    return [
        (name, member, is_method)
        for member, is_method in members.items()
        if member not in names and len(member) >= _SHORTEST
        for name in names
        if name not in members and _one_slip_apart(_plain(name), _plain(member))
    ]


def _plain(name: str) -> str:
    return name.replace("_", "").lower()


def _one_slip_apart(first: str, second: str) -> bool:
    """Return whether at most one letter is added, dropped or changed, or two are exchanged."""
    while first and second and first[0] == second[0]:
        first, second = first[1:], second[1:]
    while first and second and first[-1] == second[-1]:
        first, second = first[:-1], second[:-1]
    return max(len(first), len(second)) <= 1 or (len(first) == 2 and first == second[::-1])
