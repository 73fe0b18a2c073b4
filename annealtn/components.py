"""Turns a name, an object or None into a component."""

import inspect
from typing import Any

from annealtn.contract.fermionic_arrays import is_fermionic, parity_of
from annealtn.core.answers import describe
from annealtn.core.target import Target
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.from_fermionic import SymmrayLattice
from annealtn.registry.discovery import installed

# A component needs all the methods of one of its kind's groups.
_METHODS: dict[str, list[tuple[str, ...]]] = {
    "objective": [("__call__",)],
    "proposal": [("propose",), ("steer",), ("start",)],
    "schedule": [("beta",)],
    "ansatz": [("random", "to_state", "from_state", "grow")],
}


def resolve(kind: str, component: Any, *arguments: Any) -> Any:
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


def _made(kind: str, name: str, arguments: tuple, options: dict) -> Any:
    factory = installed().factory(kind, name)
    try:
        inspect.signature(factory).bind(*arguments, **options)
    except TypeError as error:
        raise AnnealTypeError(
            f"Cannot make the {kind} {name!r}: {error}. "
            f"Give its options as {kind}=({name!r}, {{option: value}})."
        ) from None
    return factory(*arguments, **options)


def default_ansatz(ham: Hamiltonian, p0: Any) -> Any:
    """Return the first ansatz that recognises `p0`, else the one that suits the Hamiltonian."""
    if is_fermionic(p0):
        return resolve("ansatz", ("fermionic_peps", {"parity": parity_of(p0)}))
    if p0 is None and isinstance(ham, SymmrayLattice):
        return resolve("ansatz", "fermionic_peps")
    if p0 is not None:
        for kind, name in installed().components:
            if kind == "ansatz" and hasattr(installed().factory(kind, name), "accepts"):
                ansatz = resolve(kind, name)
                if ansatz.accepts(p0):
                    return ansatz
    return resolve("ansatz", "mps" if ham.grid is None or ham.fermionic else "peps")


def default_proposal(target: Target) -> Any:
    """Return the first of the ansatz's preferred proposals that can work on the target."""
    names = getattr(target.ansatz, "proposals", ())
    general = ("langevin", "haar_site") if target.offers_gradient else ("haar_site",)
    proposals = (resolve("proposal", name) for name in (*names, *general))
    return next(proposal for proposal in proposals if refusal(proposal, target) is None)


def check_supported(proposal: Any, target: Target) -> None:
    """Refuse a proposal that cannot work on the target."""
    reason = refusal(proposal, target)
    if reason is not None:
        raise AnnealValueError(
            f"The proposal {describe(proposal)} cannot be used: {reason}. "
            "Leave proposal=None for the fastest one that can."
        )


def refusal(proposal: Any, target: Target) -> str | None:
    """Return why a proposal cannot work on the target, or None."""
    return proposal.refusal(target) if hasattr(proposal, "refusal") else None
