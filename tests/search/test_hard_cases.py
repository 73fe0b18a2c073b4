"""Problems that each need one of the default's moves, on defaults and on several seeds."""

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.solvers import excited
from tests.benchmarks.landscapes import triangular_ising
from tests.glasses import couplings, lattice_edges
from tests.hard_cases import bosons, cluster_ring, kitaev_chain, stiff_atoms
from tests.oracles import lowest

pytestmark = pytest.mark.filterwarnings("error::annealtn.AnnealWarning")

SEEDS = range(3)
MOTT = {"sites": 7, "most": 4, "particles": 8, "hopping": 1.0, "onsite": 20.0}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("sites", "bond_dim"), [(40, 4), (100, 16)])
def test_a_ring_of_stabilisers_entangles_its_two_ends(sites, bond_dim, seed):
    assert atn.anneal(cluster_ring(sites), bond_dim, seed=seed).energy == pytest.approx(
        -sites, abs=1e-8
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_lower_of_two_nearly_equal_levels(seed):
    result = atn.anneal(atn.models.ising(14, field=0.45), 16, seed=seed)
    assert result.energy == pytest.approx(-13.8222563045, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_stiff_chain_of_atoms(seed):
    assert atn.anneal(stiff_atoms(), 32, seed=seed).energy == pytest.approx(-32.745414, abs=1e-6)


def test_a_stiffer_one_beside_exact_diagonalisation():
    ham = atn.models.rydberg(range(10), 4.2, detuning=3.0)
    assert atn.anneal(ham, 32, seed=0).energy == pytest.approx(lowest(ham.to_dense()), abs=1e-7)


@pytest.mark.parametrize(("bond_dim", "seed"), [(8, 1), (12, 0)])
def test_both_doublets_of_the_kitaev_chain(bond_dim, seed):
    """A partner is easily missed on these seeds. The benchmark `spectra` has a wider bond."""
    ham, levels = kitaev_chain(30)
    assert levels[3] == pytest.approx(-45.024014, abs=1e-6)
    energies = [result.energy for result in atn.lowest_states(ham, 4, bond_dim, seed=seed)]
    assert energies == pytest.approx(levels, abs=1e-7)


def test_a_level_that_was_stepped_over_is_found_afterwards(monkeypatch):
    honest, calls = excited.lowest_unfound, []

    def stepping_over(series, found, **effort):
        calls.append(state := honest(series, found, **effort))
        return honest(series, [*found, state], **effort) if len(calls) == 2 else state

    monkeypatch.setattr(excited, "lowest_unfound", stepping_over)
    ham = atn.models.ising(6)
    energies = [result.energy for result in atn.lowest_states(ham, 2, 8, seed=0)]
    assert energies == pytest.approx(np.linalg.eigvalsh(ham.to_dense())[:2])


@pytest.mark.parametrize("seed", SEEDS)
def test_particles_hop_under_a_penalty_on_their_number(seed):
    ham, objective = bosons(20, most=2, particles=10, weight=3, neighbour=0.4)
    assert atn.anneal(ham, 8, objective=objective, seed=seed).energy == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_bonds_go_on_growing_under_a_heavy_penalty(seed):
    ham, objective = bosons(**MOTT, weight=30)
    result = atn.anneal(ham, 32, objective=objective, seed=seed)
    assert result.energy == pytest.approx(15.224097295, abs=1e-8)


@pytest.mark.parametrize("options", [{}, {"steps": 30}])
def test_a_penalty_that_is_too_weak_is_reported_once(options):
    ham, objective = bosons(**MOTT, weight=3)
    with pytest.warns(atn.AnnealWarning, match="sector was missed") as caught:
        result = atn.anneal(ham, 32, objective=objective, seed=0, **options)
    assert (len(caught), result.converged) == (1, False)


def test_free_domain_walls_do_not_pass_for_heat():
    """They keep meeting however cold it is, which must not drag the temperatures down."""
    builder = qtn.SpinHam1D(S=1)
    builder += -1.0, "Z", "Z"
    result = atn.anneal(builder.build_mpo(60), 1, seed=0)
    assert result.energy == pytest.approx(-59)
    assert result.history.beta.max() < 1e3


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_temperatures_follow_the_weak_terms_under_a_blockade(factor):
    positions = [(i, j) for i in range(3) for j in range(4)]
    ham = atn.models.rydberg(positions, 2.3, detuning=5.5 * factor, rabi=factor)
    result = atn.anneal(ham, 1, seed=0)
    assert 1 / result.history.beta.max() < 0.5 * factor < 0.02 * ham.scale


def test_a_probe_is_not_trusted_where_rivals_stay_apart():
    """Here the lowest product state, which weak searches all find, grows into the wrong basin."""
    ham = triangular_ising(np.random.default_rng(1))
    assert atn.anneal(ham, 8, seed=4).energy == pytest.approx(-59.2142, abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("instance", "bond_dim", "best"), [(7, 4, -10.692147), (1, 2, -9.222755)])
def test_narrow_bonds_are_not_left_shared_out_as_they_first_grew(instance, bond_dim, best, seed):
    """All product minima grow into one state, 0.01 too high. `best` is the lowest that is known."""
    ham = atn.models.ising_glass(couplings(lattice_edges((3, 4)), instance), field=0.6)
    assert atn.anneal(ham, bond_dim, seed=seed).energy == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(("bond_dim", "kinds"), [(2, {"f", "c"}), (16, {"f"})])
def test_complex_tensors_are_tried_only_where_the_bonds_limit_real_ones(
    bond_dim, kinds, monkeypatch
):
    """They cost a compilation of their own."""
    polished, polish = set(), atn.Search.polish

    def noting(search, replicas, *arguments, **options):
        polished.update(replica.dtype.kind for replica in replicas)
        return polish(search, replicas, *arguments, **options)

    monkeypatch.setattr(atn.Search, "polish", noting)
    atn.anneal(atn.models.ising(20), bond_dim, seed=0)
    assert polished == kinds
