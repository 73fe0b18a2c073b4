"""Turns a name, a (name, options) pair or an object into a component."""

import inspect
from collections.abc import Iterator

from annealtn.errors import AnnealTypeError
from annealtn.registry.discovery import installed

# A component needs all the methods of one of its kind's groups.
_METHODS: dict[str, list[tuple[str, ...]]] = {
    "objective": [("__call__",)],
    "proposal": [("propose",), ("steer",), ("start",)],
    "schedule": [("beta",)],
    "ansatz": [("random", "to_state", "from_state", "grow")],
    "strategy": [("start", "step")],
}


def resolve(kind: str, component: object, *arguments: object) -> object:
    """Return the component, made by its factory if it is a name or a (name, options) pair."""
    if isinstance(component, str):
        component = _made(kind, component, arguments, {})
    elif isinstance(component, tuple) and list(map(type, component)) == [str, dict]:
        component = _made(kind, component[0], arguments, component[1])
    if isinstance(component, type):
        raise AnnealTypeError(
            f"{kind}={component.__name__} is a class. Pass an object: {component.__name__}(...)."
        )
    groups = _METHODS[kind]
    if not any(all(callable(getattr(component, m, None)) for m in group) for group in groups):
        raise AnnealTypeError(
            f"{kind}={component!r} is neither a registered name nor an object with "
            f"{', '.join(f'{method}()' for method in groups[0])}."
        )
    return component


def every(kind: str) -> Iterator[object]:
    """Yield each registered component of a kind that can be made without options."""
    for component in installed().components.values():
        if component.kind == kind:
            try:
                yield resolve(kind, component.name)
            except Exception:  # a plugin that nobody asked for must not end the run
                continue


def _made(kind: str, name: str, arguments: tuple, options: dict) -> object:
    factory = installed().factory(kind, name)
    try:
        inspect.signature(factory).bind(*arguments, **options)
    except TypeError as error:
        raise AnnealTypeError(
            f"Cannot make the {kind} {name!r}: {error}. "
            f"Give its options as {kind}=({name!r}, {{option: value}})."
        ) from None
    return factory(*arguments, **options)
