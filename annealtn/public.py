"""The public names, which `annealtn` takes from here when one is first used."""

from annealtn import ansatz, models, objectives, proposals, schedules
from annealtn.contract.interval import Bound
from annealtn.core.config import Config, Space
from annealtn.core.observables import Projector
from annealtn.core.proposal import Proposal
from annealtn.core.protocols import (
    Ansatz,
    Chart,
    Evaluator,
    Meter,
    Objective,
    Progress,
    Schedule,
    Walker,
)
from annealtn.core.target import Target
from annealtn.engine.replica import Replica
from annealtn.engine.request import Request
from annealtn.engine.search import Search, Strategy
from annealtn.engine.stage import Stage
from annealtn.errors import AnnealError, AnnealWarning, Interrupted, PluginWarning
from annealtn.formats.couplings import Couplings, read_couplings
from annealtn.formats.reading import read_hamiltonian
from annealtn.operators import Hamiltonian
from annealtn.operators.charges import Charge
from annealtn.operators.powers import Power
from annealtn.registry.hookspecs import hookimpl
from annealtn.results.evolution import Evolution
from annealtn.results.extrapolation import Extrapolation, extrapolate
from annealtn.results.history import History
from annealtn.results.loading import load
from annealtn.results.minimum import Minimum
from annealtn.results.result import Result
from annealtn.results.samples import Samples
from annealtn.results.thermal import ThermalAverage
from annealtn.solvers.annealer import Annealer
from annealtn.solvers.certify import certify
from annealtn.solvers.evolution import evolve
from annealtn.solvers.excited import lowest_states
from annealtn.solvers.ground_state import anneal
from annealtn.solvers.interior import eigenstate_in_window
from annealtn.solvers.spectral import SpectralDecomposition, spectral_decomposition
from annealtn.solvers.thermal.average import thermal_average

__all__ = [
    "AnnealError",
    "AnnealWarning",
    "Annealer",
    "Ansatz",
    "Bound",
    "Charge",
    "Chart",
    "Config",
    "Couplings",
    "Evaluator",
    "Evolution",
    "Extrapolation",
    "Hamiltonian",
    "History",
    "Interrupted",
    "Meter",
    "Minimum",
    "Objective",
    "PluginWarning",
    "Power",
    "Progress",
    "Projector",
    "Proposal",
    "Replica",
    "Request",
    "Result",
    "Samples",
    "Schedule",
    "Search",
    "Space",
    "SpectralDecomposition",
    "Stage",
    "Strategy",
    "Target",
    "ThermalAverage",
    "Walker",
    "anneal",
    "ansatz",
    "certify",
    "eigenstate_in_window",
    "evolve",
    "extrapolate",
    "hookimpl",
    "load",
    "lowest_states",
    "models",
    "objectives",
    "proposals",
    "read_couplings",
    "read_hamiltonian",
    "schedules",
    "spectral_decomposition",
    "thermal_average",
]
