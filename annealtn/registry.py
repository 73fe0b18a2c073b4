"""Finds components by name. Plugins load on first use, each on its own."""

import os
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

import pluggy

from annealtn import hookspecs
from annealtn.errors import AnnealTypeError, AnnealValueError, PluginWarning
from annealtn.operators import Hamiltonian, as_hamiltonian, is_native

_HOOKS = {
    "objective": "annealtn_objectives",
    "proposal": "annealtn_proposals",
    "schedule": "annealtn_schedules",
    "ansatz": "annealtn_ansatze",
}
KINDS = tuple(_HOOKS)
_BUILTINS = metadata.EntryPoint("builtins", "annealtn.builtins", hookspecs.PROJECT)
_NO_AUTOLOAD = "ANNEALTN_DISABLE_PLUGINS"


class Component(NamedTuple):
    """A named factory, and where it came from."""

    kind: str
    name: str
    factory: Callable[..., Any]
    distribution: str
    version: str


class Failure(NamedTuple):
    """A plugin, or a part of one, that could not be used."""

    distribution: str
    error: BaseException

    def __str__(self) -> str:
        return f"{self.distribution}: {type(self.error).__name__}: {self.error}"


class Registry:
    """The components of a set of plugins. The first to take a name keeps it."""

    def __init__(self) -> None:
        self.components: dict[tuple[str, str], Component] = {}
        self.failures: list[Failure] = []
        self._manager = _new_manager()

    def load(self, entry_point: metadata.EntryPoint, distribution: str, version: str) -> None:
        """Add one plugin. If it is faulty, warn once and keep everything else working."""
        try:
            plugin = entry_point.load()
            if self._manager.is_registered(plugin):
                return
            offered = _offered_components(plugin, distribution, version)
            self._manager.register(plugin, f"{distribution}:{entry_point.name}")
        except (Exception, SystemExit) as error:
            self._fail(distribution, error)
            return
        clashes = []
        for component in offered:
            owner = self.components.setdefault((component.kind, component.name), component)
            if owner is not component:
                clashes.append(f"the {owner.kind} {owner.name!r} belongs to {owner.distribution}")
        if clashes:
            self._fail(distribution, AnnealValueError("; ".join(clashes) + ". Rename yours."))

    def _fail(self, distribution: str, error: BaseException) -> None:
        self.failures.append(Failure(distribution, error))
        warnings.warn(f"Faulty annealtn plugin {self.failures[-1]}", PluginWarning, stacklevel=2)

    def factory(self, kind: str, name: str) -> Callable[..., Any]:
        """Return the factory of that name, or raise an error that lists the known ones."""
        if (kind, name) in self.components:
            return self.components[kind, name].factory
        known = ", ".join(sorted(key[1] for key in self.components if key[0] == kind))
        message = f"Unknown {kind} {name!r}. Choose one of: {known}."
        if not self.failures:
            raise AnnealValueError(message)
        failures = "".join(f"\n  {failure}" for failure in self.failures)
        message += f" It may belong to a plugin that failed to load:{failures}"
        raise AnnealValueError(message) from self.failures[0].error

    def hamiltonian(self, ham: Any) -> Hamiltonian:
        """Check and convert a Hamiltonian, asking plugins about types that are foreign to us."""
        if not is_native(ham):
            converted = self._manager.hook.annealtn_convert_hamiltonian(ham=ham)
            ham = ham if converted is None else converted
        return as_hamiltonian(ham)


@cache
def installed() -> Registry:
    """Return the registry of the built-ins and every installed plugin."""
    registry = Registry()
    registry.load(_BUILTINS, hookspecs.PROJECT, own_version())
    if os.environ.get(_NO_AUTOLOAD, "") in ("", "0"):
        found = metadata.entry_points(group=hookspecs.PROJECT)
        named = [(e.dist.name, e.dist.version, e) for e in found if e.dist is not None]
        for distribution, version, entry_point in sorted(named, key=lambda item: item[0]):
            registry.load(entry_point, distribution, version)
    return registry


def own_version() -> str:
    """Return annealtn's version, if it is installed."""
    try:
        return metadata.version(hookspecs.PROJECT)
    except metadata.PackageNotFoundError:
        return "unknown"


def _new_manager() -> pluggy.PluginManager:
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    return manager


def _offered_components(plugin: object, distribution: str, version: str) -> list[Component]:
    """Call a plugin's hooks on a manager of its own, so that its faults stay its own."""
    manager = _new_manager()
    manager.register(plugin)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise AnnealValueError("it implements no hook. Mark each with @annealtn.hookimpl.")
    components = []
    for kind, hook in _HOOKS.items():
        for factories in getattr(manager.hook, hook)():
            if not isinstance(factories, Mapping) or not all(
                isinstance(name, str) and callable(factory) for name, factory in factories.items()
            ):
                raise AnnealTypeError(f"{hook} must return a dict from names to factories.")
            components += [
                Component(kind, name, factory, distribution, version)
                for name, factory in factories.items()
            ]
    return components
