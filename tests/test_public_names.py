"""What is public stays for good, so adding to it is a decision that shows up here."""

import inspect

import pytest

import annealtn as atn

PUBLIC = {
    atn: """AnnealError AnnealWarning Annealer Ansatz Bound certify
        Samples SpectralDecomposition ThermalAverage eigenstate_in_window lowest_states
        spectral_decomposition thermal_average
        Config Hamiltonian History Objective PluginWarning Progress
        Proposal Result Schedule Space Target anneal ansatz hookimpl models objectives proposals
        schedules""",
    atn.ansatz: "MPS PEPS",
    atn.models: "heisenberg ising",
    atn.objectives: "CheckH Composable Energy Expectation Overlap SpectralScore Variance Window",
    atn.proposals: "Haar HeatBath Langevin Mixture SiteHaar ThermalSweep",
    atn.schedules: "Constant Exponential Linear ZeroTemperature",
}
ARGUMENTS = """ham bond_dim ansatz p0 order dtype objective proposal schedule steps max_time
    replicas polish seed callback progbar"""


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_names(module):
    assert sorted(module.__all__) == sorted(PUBLIC[module].split())
    assert all(hasattr(module, name) for name in module.__all__)


@pytest.mark.parametrize("function", [atn.anneal, atn.Annealer])
def test_arguments(function):
    assert list(inspect.signature(function).parameters) == ARGUMENTS.split()
