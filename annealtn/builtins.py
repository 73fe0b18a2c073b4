"""The built-in components, offered through the hooks as any plugin's are."""

from collections.abc import Callable

from annealtn import ansatz, objectives, proposals, schedules
from annealtn.hookspecs import hookimpl


@hookimpl
def annealtn_objectives() -> dict[str, Callable]:
    return {"energy": objectives.Energy, "check_h": objectives.CheckH}


@hookimpl
def annealtn_proposals() -> dict[str, Callable]:
    return {
        "heat_bath": proposals.HeatBath,
        "sweep": proposals.ThermalSweep,
        "langevin": proposals.Langevin,
        "haar": proposals.Haar,
        "haar_site": proposals.SiteHaar,
    }


@hookimpl
def annealtn_schedules() -> dict[str, Callable]:
    return {
        "exponential": schedules.Exponential,
        "linear": schedules.Linear,
        "constant": schedules.Constant,
        "zero": schedules.ZeroTemperature,
    }


@hookimpl
def annealtn_ansatze() -> dict[str, Callable]:
    return {"mps": ansatz.MPS, "peps": ansatz.PEPS}
