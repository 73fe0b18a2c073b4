"""Components as the user gives them, turned into their traits."""

from typing import TypeVar

from annealtn.core.near_misses import warn_of_near_misses
from annealtn.core.traits import Traits
from annealtn.registry.components import resolve

Kind = TypeVar("Kind", bound=Traits[object])


def read(kind: type[Kind], component: object, *arguments: object) -> Kind:
    """Return the traits of an object, or of what a name's factory makes from `arguments`."""
    name = kind.__name__.removesuffix("Traits").lower()
    traits = kind.of(resolve(name, component, *arguments))
    warn_of_near_misses(traits)
    return traits
