"""Runs at fixed charges, judged by exact diagonalisation in the sector."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given, settings
from hypothesis import strategies as st
from quimb.operator import HilbertSpace, SparseOperatorBuilder
from scipy.optimize import minimize_scalar
from threadpoolctl import threadpool_limits

import annealtn as atn
from annealtn.contract.blocks.mps import BlockMPS
from annealtn.objectives import Energy, Expectation, Overlap, Sector
from tests.hard_cases import kitaev_chain
from tests.killed_runs import bits
from tests.oracles import Z, chain, dense_energy, lowest, vector
from tests.sectors import case_of, in_sector, random_case

pytestmark = pytest.mark.filterwarnings("error::annealtn.AnnealWarning")

MODULI = st.sampled_from([[None], [2], [3], [None, None], [None, 2], [2, 4], [3, None, None]])
SPINS = atn.models.heisenberg(8, next_coupling=0.3, magnetisation=1)


def assert_right(result, case, level=0, tolerance=1e-9):
    amplitudes = vector(result.state)
    assert not amplitudes[~case.inside].any()
    assert np.linalg.norm(amplitudes) == pytest.approx(1.0, abs=1e-12)
    assert result.energy == pytest.approx(dense_energy(result.state, case.matrix), abs=1e-10)
    assert result.energy == pytest.approx(case.levels[level], abs=tolerance)


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(st.integers(0, 2**32), MODULI, st.booleans(), st.sampled_from([1, "auto"]))
def test_random_hamiltonians(seed, moduli, real, replicas):
    case = random_case(seed, moduli, real)
    result = atn.anneal(case.ham, 16, sector=case.charges, replicas=replicas, seed=seed)
    assert_right(result, case)
    assert (result.sector, result.sector_distance) == (tuple(case.charges), 0.0)
    assert result.variance < 1e-8


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.integers(0, 2**32), MODULI, st.integers(1, 3))
def test_narrow_bonds_give_a_state_of_the_sector_with_its_true_figures(seed, moduli, bond_dim):
    case = random_case(seed, moduli, real=False)
    result = atn.anneal(case.ham, bond_dim, sector=case.charges, steps=4, seed=seed)
    amplitudes = vector(result.state)
    assert not amplitudes[~case.inside].any()
    assert result.bond_dim == result.state.max_bond() <= bond_dim
    assert result.energy == pytest.approx(dense_energy(result.state, case.matrix))
    residual = case.matrix @ amplitudes - result.energy * amplitudes
    assert result.variance == pytest.approx(np.linalg.norm(residual) ** 2, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_stiff_bosons(seed):
    ham = atn.models.bose_hubbard(7, interaction=20, max_occupation=4, particles=8)
    assert atn.anneal(ham, 32, seed=seed).energy == pytest.approx(15.224097295, abs=2e-9)


def test_the_kitaev_chain_at_even_parity_is_a_cat_state():
    ham, levels = kitaev_chain(100)
    result = atn.anneal(ham, 16, sector=atn.Charge([0, 1], 0, modulus=2), seed=0)
    assert result.energy == pytest.approx(levels[0], abs=1e-7)
    assert result.energy == pytest.approx(-155.483770, abs=1e-6)
    assert result.state.entropy(50) == pytest.approx(1.004, abs=1e-3)


def test_the_t_j_chain_with_imaginary_hopping():
    case = case_of(atn.models.t_j(8, hopping=1j, coupling=0.4, particles=(3, 3)))
    assert_right(atn.anneal(case.ham, 81, seed=0), case)


@pytest.mark.parametrize(
    "ham",
    [
        atn.models.heisenberg(5, magnetisation=2.5),
        atn.models.hubbard(3, interaction=2, particles=(0, 3)),
        atn.models.t_v(1, chemical_potential=0.3, particles=1),
        atn.models.t_v(4, hopping=0, particles=0),
    ],
)
def test_a_sector_of_one_state(ham):
    result = atn.anneal(ham, 4, seed=0)
    assert_right(result, case_of(ham))
    assert (result.bond_dim, result.converged) == (1, True)


@pytest.mark.parametrize("bond_dim", [1, 4])
def test_particles_without_hopping_find_their_places(bond_dim):
    ham = atn.models.t_v(10, hopping=0, interaction=1, particles=5, cyclic=True)
    assert atn.anneal(ham, bond_dim, seed=0).energy == pytest.approx(0.0, abs=1e-9)


def test_a_term_between_distant_sites_is_found():
    ham = SparseOperatorBuilder(hilbert_space=HilbertSpace(20, sector=1, symmetry="U1"))
    for k in range(20):
        ham += 0.0 if k in (2, 17) else 1.0, ("n", k)
    ham += -1.0, ("+", 2), ("-", 17)
    ham += -1.0, ("-", 2), ("+", 17)
    assert atn.anneal(ham, 2, seed=0).energy == pytest.approx(-1.0)


def test_stripes_end_below_every_run_of_dmrg():
    """The lowest of ten runs of block2 is -21.77, and other patterns of holes end above -21.63."""
    ham = atn.models.hubbard((8, 4), interaction=8, particles=(14, 14), cyclic=(False, True))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Not converged. Only")  # few families find that pattern
        assert atn.anneal(ham, 32, tol=1e-4, seed=0).energy < -21.88


@pytest.mark.parametrize(
    ("ham", "k", "bond_dim"),
    [
        (atn.models.t_v(4, particles=2), 6, 4),
        (atn.models.heisenberg(6, magnetisation=1), 10, 8),
        (atn.models.hubbard(3, hopping=1j, interaction=3, particles=(2, 1), cyclic=True), 4, 4),
    ],
)
def test_lowest_states_stay_in_the_sector(ham, k, bond_dim):
    for level, result in enumerate(atn.lowest_states(ham, k, bond_dim, seed=0)):
        assert_right(result, case_of(ham), level, 1e-7)


def test_lowest_states_too_narrow_to_be_orthogonal_say_so_and_stay_in_the_sector():
    ham = atn.models.t_v(5, particles=2)
    with pytest.warns(atn.AnnealWarning, match="overlap"):
        results = atn.lowest_states(ham, 10, 2, seed=1)
    assert not any(vector(result.state)[~case_of(ham).inside].any() for result in results)


def test_more_states_than_the_sector_has_are_refused():
    with pytest.raises(atn.AnnealError, match="the sector has 6"):
        atn.lowest_states(atn.models.t_v(4), 7, 4, sector=atn.Charge([0, 1], 2))


def test_an_eigenstate_in_a_window_is_of_the_sector():
    case = case_of(SPINS)
    result = atn.eigenstate_in_window(SPINS, (-0.3, 0.3), 16, seed=0)
    assert abs(result.energy) <= 0.3
    assert_right(result, case, abs(case.levels - result.energy).argmin(), 1e-7)


def test_a_function_of_expectation_values_runs_on_blocks():
    class Pinned(atn.objectives.Composable):
        observables = (chain(8, np.kron(Z, Z)),)

        def combine(self, values):
            return 5.0 * (values[0] + 1.0) ** 2

    objective = Energy(SPINS) + Pinned()
    result = atn.anneal(SPINS, 16, objective=objective, replicas=1, seed=0)
    assert result.settings["ansatz"] == "SymmetricMPS()"
    # By duality its minimum is the highest of these lower bounds.
    case, zz = case_of(SPINS), Energy(Pinned.observables[0]).observables[0].to_dense()

    def negative_bound(m):
        return -case._replace(matrix=case.matrix + m * zz).levels[0] - m + m**2 / 20

    highest = -minimize_scalar(negative_bound, (-0.5, 0.0)).fun
    assert result.objective_value == pytest.approx(highest, abs=1e-5)


def test_operators_and_states_that_break_the_charge_count_with_their_part_in_the_sector():
    field, other = atn.models.ising(8, field=0.2), qtn.MPS_rand_state(8, 3, seed=1)
    objective = Expectation(field) - 30.0 * Overlap(other)
    result = atn.anneal(SPINS, 16, objective=objective, seed=0)
    matrix = field.to_dense() - 30.0 * np.outer(vector(other), vector(other))
    assert result.objective_value == pytest.approx(case_of(SPINS)._replace(matrix=matrix).levels[0])


@pytest.mark.parametrize(
    "options",
    [
        {"objective": lambda state: Energy(SPINS)(state)},
        {"proposal": "sweep"},
        {"ansatz": atn.ansatz.MPS()},
        {"p0": qtn.MPS_neel_state(8)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_what_blocks_cannot_do_falls_back_on_the_penalty(options):
    with pytest.warns(atn.AnnealWarning, match="away from"):
        result = atn.anneal(SPINS, 1, steps=0, schedule="zero", polish=False, seed=0, **options)
    assert (result.settings["ansatz"], result.sector) == ("MPS()", SPINS.charges)


@pytest.mark.parametrize("modulus", [2, 3])
def test_the_penalty_holds_a_charge_with_a_modulus(modulus):
    case = random_case(4, [modulus], real=True)
    result = atn.anneal(case.ham, 16, sector=case.charges, ansatz=atn.ansatz.MPS(), seed=0)
    assert result.energy == pytest.approx(case.levels[0], abs=1e-6)


@pytest.mark.parametrize("ansatz", [None, atn.ansatz.MPS()], ids=["blocks", "penalty"])
@pytest.mark.parametrize(("level", "modulus"), [(1, 3), (2, 7), (0.1, None), (0.7, None)])
def test_a_charge_that_is_the_same_on_every_level_excludes_nothing(level, modulus, ansatz):
    charge = atn.Charge([level, level], 3 * level, modulus)
    result = atn.anneal(atn.models.heisenberg(3), 8, sector=charge, ansatz=ansatz, seed=0)
    assert result.energy == pytest.approx(lowest(qtn.MPO_ham_heis(3).to_dense()), abs=1e-9)


def test_a_constant_quantity_takes_no_other_value():
    with pytest.raises(atn.AnnealError, match="No state has the value"):
        Sector(0.3 * qtn.MPO_identity(3), 0.3 + 1e-10)


def test_a_start_in_any_gauge_is_kept_and_one_partly_in_the_sector_is_projected():
    narrow = atn.anneal(SPINS, 3, seed=0)
    again = atn.anneal(SPINS, 3, p0=narrow.state.copy() * 3.0, steps=0, polish=False, seed=1)
    assert again.energy == pytest.approx(narrow.energy, abs=1e-12)
    wider = atn.anneal(SPINS, 16, p0=qtn.MPS_rand_state(8, 4, seed=0), seed=0)
    assert_right(wider, case_of(SPINS))


def test_the_sector_given_replaces_the_hamiltonians_own():
    charge = atn.Charge([0.5, -0.5], 2)
    case = case_of(SPINS)._replace(inside=in_sector([charge], range(8)))
    assert_right(atn.anneal(SPINS, 16, sector=charge, seed=0), case)
    assert atn.anneal(SPINS, 16, sector=[], seed=0).energy == pytest.approx(lowest(case.matrix))


def test_charges_follow_their_sites_in_another_order():
    levels = {k: [0, 1 + k % 2] for k in range(6)}
    ham = atn.models.heisenberg(6, coupling=0, next_coupling=1, field=0.3)
    charge, order = atn.Charge(levels, 4), [3, 0, 5, 1, 4, 2]
    result = atn.anneal(ham, 8, sector=charge, order=order, seed=0)
    inside = in_sector([charge], order)
    assert_right(
        result, case_of(SPINS)._replace(matrix=ham.reordered(order).to_dense(), inside=inside)
    )


@pytest.mark.parametrize(
    ("ham", "moduli"),
    [
        (atn.models.heisenberg(9, field=1.2), [None]),
        (atn.models.heisenberg(8, coupling=-1, anisotropy=1.5, field=0.01), [None]),
        (atn.models.ising(7, field=-0.8), [2]),
        (atn.models.hubbard(4, interaction=-3, chemical_potential=-2.2), [None, None]),
        (atn.models.rydberg(range(5), 1.2, 1.0), []),
    ],
)
def test_the_best_sector_is_found(ham, moduli):
    result = atn.anneal(ham, 16, sector="auto", seed=0)
    assert [charge.modulus for charge in result.sector] == moduli
    assert result.energy == pytest.approx(lowest(ham.to_dense()), abs=1e-8)


def test_sectors_that_there_was_no_time_to_compare_are_reported():
    with pytest.warns(atn.AnnealWarning, match="before the sectors had been compared"):
        result = atn.anneal(atn.models.heisenberg(30), 16, sector="auto", max_time=1e-3, seed=0)
    assert not result.converged


def test_the_dense_state_is_built_only_when_read_and_files_keep_the_blocks(tmp_path, monkeypatch):
    ham = atn.models.hubbard(12, interaction=4, particles=(6, 6))
    with monkeypatch.context() as patch:
        patch.setattr(BlockMPS, "state", lambda _: pytest.fail("built"))
        result = atn.anneal(ham, 48, replicas=1, tol=1e-5, logdir=tmp_path, seed=0)
        stored = pickle.loads(pickle.dumps(atn.load(tmp_path / "result.npz")))
        figures = [(repr(each), each.variance, each.sector) for each in (result, stored)]
    assert figures[0] == figures[1]
    assert bits(stored) == bits(result)
    assert result.state is result.state
    assert type(result.state) is qtn.MatrixProductState
    assert Energy(ham)(result.state) == pytest.approx(result.energy)
    dense = sum(array.nbytes for array in result.state.arrays)
    assert (tmp_path / "result.npz").stat().st_size < dense / 3


def test_the_memory_estimate_knows_about_blocks(monkeypatch):
    monkeypatch.setenv("ANNEALTN_MEMORY_GB", "4")
    ham = atn.models.hubbard(100, interaction=8, particles=(50, 50))
    assert atn.anneal(ham, 800, replicas=1, callback=lambda _: True, seed=0).bond_dim <= 8
    with pytest.raises(atn.AnnealError, match="An MPS of 100 sites"):
        atn.anneal(ham, 800, ansatz=atn.ansatz.MPS())
    with pytest.raises(atn.AnnealError, match="A block-sparse MPS of 100 sites"):
        atn.anneal(ham, 3000)


def test_workers_and_threads_change_no_bit():
    ham = atn.models.heisenberg((4, 4), next_coupling=0.5, magnetisation=0)
    options = {"ansatz": "mps", "tol": 1e-3, "seed": 0}
    alone = atn.anneal(ham, 128, **options)
    with ThreadPoolExecutor(2) as pool:
        assert bits(atn.anneal(ham, 128, executor=pool, **options)) == bits(alone)
    with threadpool_limits(2):
        assert bits(atn.anneal(ham, 128, **options)) == bits(alone)


@pytest.mark.parametrize(
    ("ham", "ansatz"),
    [
        (atn.models.heisenberg((3, 3), cyclic=(False, True)), "MPS()"),
        (atn.models.heisenberg((3, 6), magnetisation=0), "SymmetricMPS()"),
        (atn.models.heisenberg((2, 2), magnetisation=0), "PEPS()"),
        (qtn.ham_2d_heis(3, 3, cyclic=True), "MPS()"),
    ],
)
def test_a_grid_that_a_peps_cannot_take_runs_as_an_mps(ham, ansatz):
    assert atn.Annealer(ham, 1, seed=0)._life.settings["ansatz"] == ansatz


def test_a_start_with_a_small_part_in_the_sector_is_projected():
    p0 = qtn.MPS_product_state([np.sqrt([0.8, 0.2])] * 20)
    ham = atn.models.heisenberg(20, magnetisation=0)
    result = atn.anneal(ham, 2, ansatz="symmetric_mps", p0=p0, steps=2, seed=0)
    assert result.sector_distance == pytest.approx(0.0, abs=1e-12)
