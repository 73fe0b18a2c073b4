"""A heavy-tailed move, and logarithmic and adaptive schedules, for annealtn."""

from collections.abc import Callable

import annealtn as atn
from annealtn_fast_annealing.cauchy import Cauchy
from annealtn_fast_annealing.schedules import Logarithmic, ThermodynamicSpeed

__all__ = ["Cauchy", "Logarithmic", "ThermodynamicSpeed"]


@atn.hookimpl
def annealtn_proposals() -> dict[str, Callable[..., atn.Proposal]]:
    return {"cauchy": Cauchy}


@atn.hookimpl
def annealtn_schedules() -> dict[str, Callable[..., atn.Schedule]]:
    return {"logarithmic": Logarithmic, "thermodynamic_speed": ThermodynamicSpeed}
