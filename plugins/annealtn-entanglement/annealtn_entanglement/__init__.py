"""Entropy and fidelity objectives for annealtn."""

from collections.abc import Callable

import annealtn as atn
from annealtn_entanglement.entropy import Entropy, entropy_penalty, entropy_target
from annealtn_entanglement.fidelity import Infidelity

__all__ = ["Entropy", "Infidelity", "entropy_penalty", "entropy_target"]


@atn.hookimpl
def annealtn_objectives() -> dict[str, Callable[..., atn.Objective]]:
    return {
        "entropy_penalty": entropy_penalty,
        "entropy_target": entropy_target,
        "infidelity": _infidelity,
    }


def _infidelity(ham: atn.Hamiltonian, state: object) -> Infidelity:
    """One minus the fidelity to a target state."""
    return Infidelity(state)
