"""What is public stays for good, so adding to it is a decision that shows up here."""

import inspect

import pytest

import annealtn as atn
from annealtn import testing

PUBLIC = {
    atn: """AnnealError AnnealWarning Annealer Ansatz Bound certify
        Interrupted load Minimum Samples SpectralDecomposition ThermalAverage
        eigenstate_in_window lowest_states
        spectral_decomposition thermal_average Couplings read_couplings read_hamiltonian
        Config Hamiltonian History Objective PluginWarning Progress
        Proposal Result Schedule Space Target anneal ansatz hookimpl models objectives
        proposals schedules Chart Evaluator Meter Walker Power Projector
        Strategy Search Request Stage Replica Charge extrapolate Extrapolation
        evolve Evolution""",
    testing: """CheckFailed check_ansatz check_objective check_proposal check_schedule
        check_strategy""",
    atn.ansatz: "CyclicMPS MERA MPS PEPS FermionicPEPS SymmetricMPS mps_arrays",
    atn.models: """bose_hubbard hubbard t_j t_v heisenberg ising ising_glass rydberg
        local_terms molecule operator_sum pauli_sum qubo""",
    atn.objectives: """CheckH Composable Energy Expectation Overlap Sector SpectralScore
        Variance Window""",
    atn.proposals: "BlockSweep Haar HeatBath Langevin Mixture SiteHaar ThermalSweep",
    atn.schedules: "Chainable Constant Exponential Linear ZeroTemperature",
}
ARGUMENTS = """ham bond_dim ansatz p0 order dtype objective proposal schedule steps max_time
    replicas polish seed
    executor callback progbar logdir checkpoint_every resume strategy tol sector"""


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_names(module):
    assert sorted(module.__all__) == sorted(PUBLIC[module].split())
    assert all(hasattr(module, name) for name in module.__all__)


def test_arguments():
    assert list(inspect.signature(atn.anneal).parameters) == ARGUMENTS.split()
    assert (
        list(inspect.signature(atn.Annealer).parameters)
        == ARGUMENTS.replace("executor", "").replace("strategy tol", "").split()
    )
