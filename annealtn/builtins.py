"""The built-in components, offered through the hooks as any plugin's are."""

from collections.abc import Callable

from annealtn import ansatz, objectives, proposals, schedules
from annealtn.core.proposal import Proposal
from annealtn.core.protocols import Ansatz, Objective, Schedule, State
from annealtn.engine.search import Strategy
from annealtn.formats.objects import converted
from annealtn.objectives.conditioned_energy import ConditionedEnergy
from annealtn.operators import Hamiltonian
from annealtn.registry.hookspecs import hookimpl
from annealtn.search.default import Default


def _expectation(ham: Hamiltonian, operator: object) -> objectives.Expectation:
    """The expectation value of a Hermitian operator."""
    return objectives.Expectation(operator)


def _overlap(ham: Hamiltonian, state: State, squared: bool = True) -> objectives.Overlap:
    """The overlap with a fixed state."""
    return objectives.Overlap(state, squared=squared)


def _sector(
    ham: Hamiltonian, quantity: object, value: float, weight: float
) -> objectives.Composable:
    """The energy, plus a weighted penalty that fixes a conserved quantity."""
    return objectives.Energy(ham) + weight * objectives.Sector(quantity, value)


@hookimpl
def annealtn_objectives() -> dict[str, Callable[..., Objective]]:
    return {
        "energy": objectives.Energy,
        "check_h": objectives.CheckH,
        "conditioned_energy": ConditionedEnergy,
        "variance": objectives.Variance,
        "window": objectives.Window,
        "spectral_score": objectives.SpectralScore,
        "expectation": _expectation,
        "overlap": _overlap,
        "sector": _sector,
    }


@hookimpl
def annealtn_proposals() -> dict[str, Callable[..., Proposal]]:
    return {
        "heat_bath": proposals.HeatBath,
        "sweep": proposals.ThermalSweep,
        "block_sweep": proposals.BlockSweep,
        "langevin": proposals.Langevin,
        "haar": proposals.Haar,
        "haar_site": proposals.SiteHaar,
        "mixture": proposals.Mixture,
    }


@hookimpl
def annealtn_schedules() -> dict[str, Callable[..., Schedule]]:
    return {
        "exponential": schedules.Exponential,
        "linear": schedules.Linear,
        "constant": schedules.Constant,
        "zero": schedules.ZeroTemperature,
    }


@hookimpl
def annealtn_ansatze() -> dict[str, Callable[..., Ansatz]]:
    return {
        "mps": ansatz.MPS,
        "symmetric_mps": ansatz.SymmetricMPS,
        "peps": ansatz.PEPS,
        "fermionic_peps": ansatz.FermionicPEPS,
        "cyclic_mps": ansatz.CyclicMPS,
        "mera": ansatz.MERA,
    }


@hookimpl
def annealtn_strategies() -> dict[str, Callable[..., Strategy]]:
    return {"default": Default}


@hookimpl(trylast=True)
def annealtn_convert_hamiltonian(ham: object) -> Hamiltonian | None:
    return converted(ham)
