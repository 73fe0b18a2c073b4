"""Simulated annealing for tensor network states, on quimb."""

from annealtn import read_only as _read_only  # noqa: F401  (it must come first)

# isort: split
from annealtn import ansatz, models, objectives, proposals, schedules
from annealtn.core.bound import Bound
from annealtn.core.config import Config, Space
from annealtn.core.protocols import Ansatz, Objective, Progress, Proposal, Schedule
from annealtn.core.target import Target
from annealtn.engine.minima import Minimum
from annealtn.errors import AnnealError, AnnealWarning, Interrupted, PluginWarning
from annealtn.formats.couplings import Couplings, read_couplings
from annealtn.operators import Hamiltonian
from annealtn.registry.discovery import own_version as _own_version
from annealtn.registry.hookspecs import hookimpl
from annealtn.results.history import History
from annealtn.results.loading import load
from annealtn.results.result import Result
from annealtn.results.samples import Samples
from annealtn.solvers.annealer import Annealer
from annealtn.solvers.certify import certify
from annealtn.solvers.excited import lowest_states
from annealtn.solvers.ground_state import anneal
from annealtn.solvers.interior import eigenstate_in_window
from annealtn.solvers.spectral import SpectralDecomposition, spectral_decomposition
from annealtn.solvers.thermal import ThermalAverage, thermal_average

__version__ = _own_version()

__all__ = [
    "AnnealError",
    "AnnealWarning",
    "Annealer",
    "Ansatz",
    "Bound",
    "Config",
    "Couplings",
    "Hamiltonian",
    "History",
    "Interrupted",
    "Minimum",
    "Objective",
    "PluginWarning",
    "Progress",
    "Proposal",
    "Result",
    "Samples",
    "Schedule",
    "Space",
    "SpectralDecomposition",
    "Target",
    "ThermalAverage",
    "anneal",
    "ansatz",
    "certify",
    "eigenstate_in_window",
    "hookimpl",
    "load",
    "lowest_states",
    "models",
    "objectives",
    "proposals",
    "read_couplings",
    "schedules",
    "spectral_decomposition",
    "thermal_average",
]
