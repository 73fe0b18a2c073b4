"""Finds components by name. Plugins load on first use, each on its own."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import metadata
from typing import NamedTuple

import pluggy

from annealtn.choices import KINDS
from annealtn.errors import AnnealTypeError, AnnealValueError, PluginWarning
from annealtn.operators import Hamiltonian, as_hamiltonian, is_native
from annealtn.registry import hookspecs
from annealtn.version import own_version

_PLURALS = "objectives", "proposals", "schedules", "ansatze", "strategies"
_HOOKS = {kind: f"annealtn_{plural}" for kind, plural in zip(KINDS, _PLURALS, strict=True)}
_BUILTINS = metadata.EntryPoint("builtins", "annealtn.builtins", hookspecs.PROJECT)
_NO_AUTOLOAD = "ANNEALTN_DISABLE_PLUGINS"


class Component(NamedTuple):
    """A named factory, and where it came from."""

    kind: str
    name: str
    factory: Callable[..., object]
    distribution: str
    version: str


class Failure(NamedTuple):
    """A plugin, or a part of one, that could not be used."""

    distribution: str
    error: BaseException

    def __str__(self) -> str:
        return f"{self.distribution}: {type(self.error).__name__}: {self.error}"


class Registry:
    """The components of a set of plugins. The first to take a name keeps it.

    Nothing loads until it is needed. A plugin may therefore build objectives as it is imported,
    without being asked for hooks that it has yet to define.
    """

    def __init__(self, plugins: Iterable[tuple[metadata.EntryPoint, str, str]]) -> None:
        self._pending = list(plugins)
        self._components: dict[tuple[str, str], Component] = {}
        self._failures: list[Failure] = []
        self._manager = _new_manager()
        self._lock = threading.RLock()  # other threads must not see half of the plugins

    @property
    def components(self) -> dict[tuple[str, str], Component]:
        """Every component, by kind and name."""
        self._load_pending()
        return self._components

    @property
    def failures(self) -> list[Failure]:
        """The plugins that could not be used, wholly or in part."""
        self._load_pending()
        return self._failures

    def _load_pending(self) -> None:
        with self._lock:
            while self._pending:
                self._load(*self._pending.pop(0))

    def _load(self, entry_point: metadata.EntryPoint, distribution: str, version: str) -> None:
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
            owner = self._components.setdefault((component.kind, component.name), component)
            if owner is not component:
                clashes.append(f"the {owner.kind} {owner.name!r} belongs to {owner.distribution}")
        if clashes:
            self._fail(distribution, AnnealValueError("; ".join(clashes) + ". Rename yours."))

    def _fail(self, distribution: str, error: BaseException) -> None:
        self._failures.append(Failure(distribution, error))
        warnings.warn(f"Faulty annealtn plugin {self._failures[-1]}", PluginWarning, stacklevel=2)

    def factory(self, kind: str, name: str) -> Callable[..., object]:
        """Return the factory of that name, or raise an error that lists the known ones."""
        if (kind, name) in self.components:
            return self.components[kind, name].factory
        known = ", ".join(sorted(key[1] for key in self.components if key[0] == kind))
        message = f"Unknown {kind} {name!r}. Choose one of: {known}."
        if not self.failures:
            raise AnnealValueError(message)
        failures = "".join(f"\n  {failure}" for failure in self.failures)
        message += f" It may belong to a plugin that failed to load:{failures}"
        errors = [failure.error for failure in self.failures]
        cause = errors[0] if len(errors) == 1 else BaseExceptionGroup("Faulty plugins", errors)
        raise AnnealValueError(message) from cause

    def hamiltonian(self, ham: object) -> Hamiltonian:
        """Check and convert a Hamiltonian, asking plugins about types that are foreign to us."""
        if not is_native(ham):
            self._load_pending()
            converted = self._manager.hook.annealtn_convert_hamiltonian(ham=ham)
            ham = ham if converted is None else converted
        return as_hamiltonian(ham)


@cache
def installed() -> Registry:
    """Return the registry of the built-ins and every installed plugin."""
    plugins = [(_BUILTINS, hookspecs.PROJECT, own_version())]
    if os.environ.get(_NO_AUTOLOAD, "") in ("", "0"):
        found = metadata.entry_points(group=hookspecs.PROJECT)
        named = [(e, e.dist.name, e.dist.version) for e in found if e.dist is not None]
        plugins += sorted(named, key=lambda plugin: plugin[1])
    return Registry(plugins)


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
