"""Annealing PEPS."""

import json
import math
import warnings
from functools import reduce
from unittest.mock import patch

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.ansatz.peps.accuracy import Accuracy
from annealtn.ansatz.peps.ansatz import PEPS, layout_of
from annealtn.ansatz.peps.descent import CertifiedDescent
from annealtn.cli import main
from annealtn.contract.lattice import padded, site_arrays, to_peps
from annealtn.contract.peps import boundary
from annealtn.contract.peps.estimate import balanced_estimate, log_norm
from annealtn.contract.peps.gauge import balanced, site_norms
from annealtn.contract.peps.residual import along_residual
from annealtn.contract.peps.terms import lattice_operator
from annealtn.objectives import CheckH
from annealtn.operators import as_hamiltonian
from annealtn.search import trials
from annealtn.testing.cases import space_of
from tests.oracles import X, Z, dense_energy, lowest, vector
from tests.peps_cases import exact_energy, random_peps, random_terms, regauged


@pytest.fixture(scope="module")
def heisenberg():
    ham = qtn.ham_2d_heis(4, 4)
    return ham, atn.anneal(ham, 2, replicas=1, seed=0)


def test_a_brief_trial_that_ends_near_the_quench_does_not_end_the_search():
    """Both can rest in the flat valley at -0.5507 a site, 3e-5 apart. The minimum is -0.55105."""
    honest, lengths = trials._run, []

    def brief_only(search, chosen):
        lengths.append(chosen[0].steps)
        if chosen[0].steps > 1:
            raise TimeoutError
        return honest(search, chosen)

    with patch.object(trials, "_run", brief_only), pytest.raises(TimeoutError):
        atn.anneal(atn.models.heisenberg((4, 4)), 2, seed=1)
    assert lengths[0] == 1 < lengths[1]


def test_the_heisenberg_square_gets_past_the_simple_update(heisenberg):
    ham, result = heisenberg
    assert result.bound.upper / 16 <= -0.549  # the saddle is at -0.5465; the minima span 1e-3
    assert result.bound.lower <= exact_energy(result.state, ham.terms) <= result.bound.upper
    assert result.bound.lower <= result.energy <= result.bound.upper < result.energy + 1e-6
    assert result.objective_value == pytest.approx(result.bound.upper, abs=1e-6)
    assert result.energy < result.energy_before_polish < -8.5
    assert (type(result.state), result.state.max_bond()) == (qtn.PEPS, 2)
    assert np.linalg.norm(vector(result.state)) == pytest.approx(1.0, abs=1e-10)


def test_a_converged_polish_leaves_nothing_for_exact_gradients_to_gain(heisenberg):
    """Steered by a boundary of 6, it comes to rest 3e-5 a site too high."""
    ham, result = heisenberg
    with patch.object(Accuracy, "steering", lambda *_: 16):
        operator, space = lattice_operator(result._ham), space_of(result._ham, 2)
        config, layout = PEPS().from_state(result.state, space), layout_of(PEPS(), space)
        rng = np.random.default_rng(0)
        *_, (upper, _) = CertifiedDescent(operator, layout, Accuracy(16), {}, config, rng)
    assert result.converged
    assert exact_energy(result.state, ham.terms) / 16 < upper / 16 + 2e-6


def test_random_bond_states_grow_without_defects():
    """With long first steps, most of these end 6e-4 a site above the minimum of -3.132964."""
    ham = atn.models.ising((3, 5), field=3.0)
    product = atn.anneal(ham, 1, seed=0).state
    operator, space = lattice_operator(ham), space_of(ham, 2)
    for seed in range(4):
        rng, narrow = np.random.default_rng(seed), PEPS().from_state(product, space_of(ham, 1))
        config, layout = PEPS().grow(narrow, space, rng), layout_of(PEPS(), space)
        *_, (upper, _) = CertifiedDescent(operator, layout, Accuracy(4), {}, config, rng)
        assert upper / 15 < -3.1329


def test_a_gain_that_only_the_estimate_shows_leaves_no_wide_interval(heisenberg):
    ham, result = heisenberg
    with patch.object(CertifiedDescent, "_descend", lambda _: (np.nan, 1.0, False)):
        operator, space = lattice_operator(result._ham), space_of(result._ham, 2)
        config, layout = PEPS().from_state(result.state, space), layout_of(PEPS(), space)
        *_, (upper, _) = CertifiedDescent(operator, layout, Accuracy(4), {}, config, None)
    assert upper == pytest.approx(exact_energy(result.state, ham.terms), abs=1e-6)


@pytest.mark.parametrize("shape", [(2, 3), (3, 1)])
def test_growth_along_the_residual_is_a_step_of_imaginary_time_on_the_bonds(shape):
    """On a product state, each bond gains the part of its term that excites both of its sites."""
    rng = np.random.default_rng(1)
    ham = as_hamiltonian(qtn.LocalHamGen(random_terms(rng, shape, diagonal=False)))
    operator, count = lattice_operator(ham), math.prod(shape)
    sites = rng.normal(size=(*shape, 2, 1, 1, 1, 1, 2)).view(complex)[..., 0]
    sites /= site_norms(sites).reshape(*shape, 1, 1, 1, 1, 1)
    before, after = (
        vector(to_peps(each, ham.dims))
        for each in (sites, along_residual(np.pad(sites, [(0, 0)] * 3 + [(0, 1)] * 4), operator))
    )
    lowered = before - 0.15 / operator.unit * ham.to_dense() @ before
    kept = sites.reshape(count, 2)
    excited = np.stack([-kept[:, 1], kept[:, 0]], axis=1).conj()
    for pair in qtn.edges_2d_square(*shape):
        places = [ham.sites.index(site) for site in pair]
        factors = [(excited if k in places else kept)[k] for k in range(count)]
        both = reduce(np.kron, factors)
        assert np.vdot(both, after) == pytest.approx(np.vdot(both, lowered), abs=1e-12)


def test_the_barrier_against_cancellation_has_the_right_value_and_slope():
    rng = np.random.default_rng(0)
    operator = lattice_operator(atn.models.heisenberg((3, 3)))
    sites = balanced(padded(site_arrays(random_peps(rng, (3, 3), 0.5), ""), 3), False).sites
    (plain, _), (value, slope) = (balanced_estimate(sites, operator, 16, w) for w in (0.0, 0.3))
    cancellation = 2 * np.log(site_norms(sites)).sum() - log_norm(sites, 16, False)
    assert value - plain == pytest.approx(0.3 * operator.unit * cancellation)
    step = 1e-6 * rng.normal(size=sites.shape) * (sites != 0)
    ends = [balanced_estimate(sites + sign * step, operator, 16, 0.3)[0] for sign in (1, -1)]
    assert (ends[0] - ends[1]) / 2 == pytest.approx(np.vdot(slope, step).real, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"replicas": 1}, {"steps": 1000}])
@pytest.mark.filterwarnings("ignore:Not converged")
def test_max_time_counts_every_contraction_and_the_last_bound(options):
    """The clock ticks when read, and for each row that a boundary takes in: nothing is timed."""
    ticks, absorb = [0.0], boundary._absorb

    def now():
        ticks[0] += 0.002
        return ticks[0]

    def counted(*arguments):
        ticks[0] += 0.01
        return absorb(*arguments)

    with (
        patch.object(boundary, "_absorb", counted),
        patch("annealtn.engine.clock.now", now),
    ):
        result = atn.anneal(atn.models.heisenberg((6, 6)), 2, max_time=15, seed=0, **options)
    assert 7 < ticks[0] < 1.2 * 15 + 1
    assert result.bound.upper / 36 < -0.5  # a product state has -0.417


def test_a_barrier_far_below_the_width_rises_to_it_at_once():
    """Doubling would take twenty batches."""
    ham, rng = atn.models.heisenberg((5, 5)), np.random.default_rng(0)
    config = atn.Annealer(ham, 2, p0=random_peps(rng, (5, 5), 0.3, True), seed=0).config
    evaluator = CheckH(ham).bind(atn.ansatz.PEPS(), config.space).with_accuracy([4, 1e-12])
    with patch("annealtn.ansatz.peps.descent.bond_cap", lambda _: 4):
        next(descent := evaluator.descend(config, rng))
    ((max_bond, barrier, _),) = descent.accuracy()
    assert max_bond == 4
    assert barrier > 1e-6


def test_a_bound_that_cannot_fit_is_announced_at_once():
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(atn.AnnealWarning, match="One bound at bond_dim=4 takes at least"),
    ):
        atn.anneal(atn.models.heisenberg((10, 10)), 4, max_time=5)


def test_a_row_of_table_two():
    result = atn.anneal(atn.models.ising((7, 7), field=0.5), 2, seed=0)
    assert -85.868526 < result.bound.upper <= -85.8685


@pytest.mark.parametrize("update", [qtn.SimpleUpdate, qtn.FullUpdate])
def test_states_pass_to_and_from_quimbs_updates(update):
    ham = qtn.LocalHam2D(2, 3, H2=-np.kron(X, X), H1=-1.5 * Z)
    options = {"D": 2, "ordering": "sort", "progbar": False, "compute_energy_final": False}
    theirs = update(qtn.PEPS.rand(2, 3, 2, seed=0), ham, **options)
    theirs.evolve(5, tau=0.2)
    ours = atn.anneal(ham, 2, p0=theirs.state, steps=16, seed=0)
    assert ours.energy < exact_energy(theirs.state, ham.terms) - 1e-3
    again = update(ours.state, ham, **options)
    again.evolve(1, tau=1e-3)
    assert exact_energy(again.state, ham.terms) == pytest.approx(ours.energy, abs=1e-2)


@pytest.mark.parametrize("shape", [(1, 3), (3, 1)])
def test_a_single_row_or_column_is_solved_exactly(shape):
    ham = qtn.LocalHamGen(random_terms(np.random.default_rng(0), shape, diagonal=False))
    dense = atn.objectives.Energy(ham).observables[0].to_dense()
    result = atn.anneal(ham, 2, ansatz="peps", steps=24, replicas=1, seed=0)
    assert dense_energy(result.state, dense) == pytest.approx(result.energy, abs=1e-9)
    assert result.energy == pytest.approx(lowest(dense), abs=1e-4)


def test_diagonal_terms_are_annealed():
    ham = atn.models.heisenberg((2, 3), next_coupling=0.5)
    result = atn.anneal(ham, 2, steps=20, seed=0)
    assert result.bound.lower <= dense_energy(result.state, ham.to_dense()) <= result.bound.upper
    assert result.energy <= -9 / 4 + 1e-6  # three singlets


@pytest.mark.parametrize("bond_dim", [3, 4])
def test_a_config_holds_p0_exactly_and_grows_without_changing_it(bond_dim):
    rng = np.random.default_rng(0)
    p0 = random_peps(rng, (2, 3), 0.3, bonds=(1, 2, 3))
    expected = vector(p0) / np.linalg.norm(vector(p0))
    annealer = atn.Annealer(
        atn.models.ising((2, 3)), 3, p0=regauged(rng, p0, 10, decades=100), schedule="zero"
    )
    space = atn.Space(**{**vars(annealer.config.space), "bond_dim": bond_dim})
    grown = atn.ansatz.PEPS().grow(annealer.config, space, rng)
    assert np.allclose(vector(atn.ansatz.PEPS().to_state(grown)), expected)
    assert all(np.allclose(b.conj().T @ b, np.eye(b.shape[1])) for b in grown.blocks)


def test_the_papers_move_anneals_check_h_at_a_fixed_boundary():
    ham = atn.models.ising((3, 3))
    objective = CheckH(ham, max_bond=2)
    schedule = atn.schedules.Linear(beta0=10.0, dbeta=0.5)
    result = atn.anneal(
        ham,
        2,
        objective=objective,
        proposal="haar",
        schedule=schedule,
        steps=500,
        polish=False,
        seed=0,
    )
    # The result is in another gauge than the chain's config, which may shift the width of so
    # coarse a bound by a small share of that width.
    width = result.objective_value - dense_energy(result.state, ham.to_dense())
    assert abs(objective(result.state) - result.objective_value) < 0.01 * width
    assert result.energy < result.objective_value < result.history.value[0] - 5
    assert atn.Annealer(ham, 2).config.blocks[4].shape == (2 * 2**2 * 2, 2)


def test_the_boundary_grows_until_the_bound_is_tight(heisenberg):
    ham, result = heisenberg
    assert result.bound.max_bond > 4
    assert atn.certify(result.state, ham, 4).upper > result.bound.upper + 1e-5


@pytest.mark.parametrize("objective", ["energy", lambda state: -(abs(vector(state)[0]) ** 2)])
def test_other_objectives_still_get_a_bound(objective):
    ham = atn.models.ising((2, 2))
    result = atn.anneal(ham, 2, objective=objective, steps=12, polish=False, seed=0)
    assert result.bound.lower <= dense_energy(result.state, ham.to_dense()) <= result.bound.upper


def test_an_mps_has_no_bound():
    assert atn.anneal(atn.models.ising(4), 2, seed=0).bound is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ham": atn.models.ising(4).to_mpo(), "ansatz": "peps"}, "bare MPO"),
        ({"ham": atn.models.ising((3, 3), cyclic=True), "ansatz": "peps"}, "ansatz='mps'"),
        ({"order": [(1, 1), (0, 1), (1, 0), (0, 0)], "ansatz": "peps"}, "order"),
        ({"ansatz": "mps", "objective": "check_h"}, "objective='energy'"),
        ({"proposal": "sweep"}, "ThermalSweep"),
        ({"p0": qtn.PEPS.rand(2, 2, 3, seed=0)}, "p0 has bond dimension 3"),
        ({"p0": qtn.PEPS.rand(2, 3, 2, seed=0)}, "2 x 3"),
    ],
)
def test_anneal_refuses(options, message):
    with pytest.raises(atn.AnnealError, match=message):
        atn.anneal(**{"ham": atn.models.ising((2, 2)), "bond_dim": 2, **options})


def test_the_command_prints_the_bound(capsys):
    command = ["run", "ising", "--sites", "2x3", "--steps", "8", "--seed", "0"]
    main([*command, "--json"])
    report = json.loads(capsys.readouterr().out)
    assert report["bound"]["lower"] < report["energy"] < report["bound"]["upper"]
    main(command)
    assert f"<= {report['bound']['upper']:.12g}" in capsys.readouterr().out


def test_check_h_may_be_a_sum_of_one_part():
    ham = atn.models.ising((2, 2))
    result = atn.anneal(ham, 2, objective=1.0 * CheckH(ham), replicas=1, seed=0)
    assert result.energy == pytest.approx(atn.anneal(ham, 2, replicas=1, seed=0).energy)
