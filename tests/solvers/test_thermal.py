"""Purification and METTS against exact Gibbs states."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from distributed import Client, LocalCluster

import annealtn as atn
from annealtn.dynamics.course import Course
from annealtn.models import heisenberg, hubbard, operator_sum
from tests import evolution_claims as claims

pytestmark = pytest.mark.filterwarnings("error::annealtn.AnnealWarning")

CHAIN, TEMPERATURES = heisenberg(4), [0.5, 2.0, 1.0]
BRIEF = {"method": "metts", "rtol": 0.5, "seed": 0}


def test_the_errors_of_purification_cover_the_truth():
    found = [claims.thermal(seed, "purification") for seed in range(16)]
    assert all((each.true <= each.stated).all() for each in found)
    assert 0 < sum(each.is_limited for each in found) < len(found)


@pytest.mark.parametrize("method", ["eigenstates", "purification", "metts"])
def test_every_method_gives_the_totals(method):
    ham, other = CHAIN + 3.0, atn.models.ising(4, field=0)
    options = {"method": method, "rtol": 0.5 if method == "metts" else 1e-4, "seed": 0}
    average = atn.thermal_average(ham, [other], TEMPERATURES, 16, **options)
    values, errors = claims.figures_of(average)
    assert (abs(values - claims.gibbs(ham, [other], TEMPERATURES)) <= errors).all()
    assert errors.max() < (0.4 if method == "metts" else 1e-2)
    assert average.method == method


def test_free_fermions_on_forty_sites_follow_their_closed_form():
    levels, orbitals = np.linalg.eigh(-np.eye(40, k=1) - np.eye(40, k=-1) - 0.3 * np.eye(40))
    ham, hop = atn.models.t_v(40, chemical_potential=0.3), [("c+", 18), ("c", 21)]
    average = atn.thermal_average(ham, ["n", hop], 0.5, 64, rtol=1e-3)
    density = orbitals / (1 + np.exp(2 * levels)) @ orbitals.T
    truths = density.diagonal(), density[18, 21]
    for value, error, truth in zip(average.value, average.error, truths, strict=True):
        assert np.all(abs(value - truth) <= error)
        assert np.shape(value) == np.shape(truth)
    free = -0.5 * np.log1p(np.exp(-2 * levels)).sum()
    assert abs(average.free_energy - free) <= average.errors["free_energy"] < 1e-2
    assert average.method == "purification"


@pytest.mark.parametrize("method", ["purification", "metts"])
def test_a_sector_of_electrons(method):
    ham = hubbard(3, hopping=np.exp(0.3j), interaction=4, particles=(2, 1), cyclic=True)
    levels, double = np.indices(ham.dims).reshape(3, -1), [("n_up", 0), ("n_down", 0)]
    states = ((levels // 2).sum(0) == 2) & ((levels % 2).sum(0) == 1)
    operator = operator_sum([(1.0, *double)], dict.fromkeys(range(3), "electron"))
    average = atn.thermal_average(ham, [double], [2.0], 16, **BRIEF | {"method": method, "rtol": 2})
    values, errors = claims.figures_of(average)
    assert (abs(values - claims.gibbs(ham, [operator], [2.0], states)) <= errors).all()
    assert errors[0] < 0.1


def test_chains_that_stick_are_weighted_to_the_right_answer():
    """Without hopping no chain moves, and a plain mean of them would give 0."""
    ham = operator_sum([(0.5, ("Z", 0)), (-0.5, ("Z", 1))], "spin")
    options = {"sector": atn.Charge([0, 1], 1), "method": "metts", "rtol": 0.2, "seed": 0}
    average = atn.thermal_average(ham, ("Z", 1), 1.0, 2, **options)
    assert abs(average.value - np.tanh(1.0)) <= average.error < 0.16


def test_metts_leaves_an_ordered_phase_through_the_other_basis():
    couplings = dict.fromkeys(itertools.combinations(range(4), 2), -1.0) | {(0, 0): -0.1}
    ham = atn.models.ising_glass(couplings, field=0.1)
    average = atn.thermal_average(ham, ("Z", 2), 0.3, 4, **BRIEF)
    spin = operator_sum([(1.0, ("Z", 2))], dict.fromkeys(range(4), "spin"))
    assert abs(average.value - claims.gibbs(ham, [spin], [0.3])[0, 0]) <= average.error < 0.2


def test_it_takes_whatever_expect_takes():
    height = [[0.5, 0], [0, -0.5]]
    asked = ["S^2", "Sz", height, ("Sz", 1), [("S+", 0), ("Sy", 1)], CHAIN.to_mpo()]
    ham = CHAIN + operator_sum([(0.4, ("Sz", k)) for k in range(4)], "spin")
    average = atn.thermal_average(ham, asked, [1.0], 16, rtol=1e-4)
    total, named, matrix, one, product, energy = (each[0] for each in average.value)
    pairs = itertools.product(range(4), range(4), ("Sx", "Sy", "Sz"))
    square = operator_sum([(1.0, (a, i), (a, j)) for i, j, a in pairs], "spin")
    along_y = operator_sum([(1.0, ("Sy", 0), ("Sy", 1))], dict.fromkeys(range(4), "spin"))
    truths = claims.gibbs(ham, [square, along_y, CHAIN], [1.0])[:3, 0]
    assert [total, product / 1j, energy] == pytest.approx(truths, rel=1e-4)
    assert named == pytest.approx(matrix)
    assert one == pytest.approx(named[1])
    assert one < 0
    for single in asked[2:5]:
        assert np.ndim(atn.thermal_average(ham, single, 1.0, 16).value) == (single is height)


@pytest.mark.parametrize("bond_dim", [1, 3, 4])
def test_narrow_bonds_widen_the_error_and_warn(bond_dim):
    ham = heisenberg(8)
    with pytest.warns(atn.AnnealWarning, match="Raise bond_dim"):
        average = atn.thermal_average(ham, ham, 0.1, bond_dim, method="purification")
    assert 0.01 < abs(average.value - claims.gibbs(ham, [ham], [0.1])[0, 0]) <= average.error


def test_auto_samples_where_purification_is_hopeless():
    average = atn.thermal_average(heisenberg(3), [("Sz", 0), ("Sz", 1)], 0.3, 2, rtol=0.5, seed=0)
    assert average.method == "metts"
    assert abs(average.value + 1 / 6) < average.error + 0.01


@pytest.mark.parametrize("power", [-300, 300])
@pytest.mark.parametrize("method", ["purification", "metts"])
def test_there_is_no_unit_of_energy(method, power):
    def entropy(unit):
        ham = heisenberg(3) * unit
        return atn.thermal_average(ham, ham, 2 * unit, 4, **BRIEF | {"method": method}).entropy

    assert entropy(2.0**power) == pytest.approx(entropy(1.0), rel=1e-9)


def test_workers_change_no_bit():
    def bits(executor):
        return atn.thermal_average(CHAIN, CHAIN, 2.0, 4, executor=executor, **BRIEF).value

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        ThreadPoolExecutor(3) as pool,
        LocalCluster(n_workers=1, **options) as cluster,
        Client(cluster) as client,
    ):
        assert bits(None) == bits(pool) == pytest.approx(bits(client), rel=1e-9)


@pytest.mark.parametrize(("method", "last"), [("purification", 5), ("metts", 400)])
def test_a_run_that_was_cut_resumes_with_the_same_bits(method, last, tmp_path):
    def run(**options):
        return atn.thermal_average(CHAIN, CHAIN, [1, 2], 16, **BRIEF | {"method": method} | options)

    calls, advance = itertools.count(), Course.advance

    def failing(*arguments):
        return advance(*arguments) if next(calls) < last else 1 / 0

    with mock.patch.object(Course, "advance", failing), pytest.raises(ZeroDivisionError) as caught:
        run(logdir=tmp_path)
    assert np.isfinite(caught.value.result.value).any()
    resumed, whole = run(logdir=tmp_path, resume=True, seed=None), run()
    stored = atn.load(tmp_path / "result.npz")
    for each in (resumed, stored):
        assert np.array_equal(each.value, whole.value)
        assert np.array_equal(each.error, whole.error)
    assert np.array_equal(stored.heat_capacity, whole.heat_capacity)
    assert set(stored.plot()[1]) == {"energy", "free_energy", "entropy", "heat_capacity"}


@pytest.mark.parametrize("method", ["purification", "metts"])
def test_a_temperature_that_max_time_leaves_out_has_no_number(method):
    with pytest.warns(atn.AnnealWarning, match="Raise max_time"):
        average = atn.thermal_average(CHAIN, "Sz", [1.0], 16, method=method, max_time=1e-9)
    assert np.isnan(average.value).all()
    assert np.isinf(average.error).all()
    assert average.plot()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"temperature": [1.0, -1.0]}, "greater than 0"),
        ({"temperature": np.inf}, "finite"),
        ({"method": "monte carlo"}, "one of"),
        ({"method": "eigenstates"}, "only Hamiltonians"),
        ({"method": "metts", "replicas": 4}, "only for method='eigenstates'"),
        ({"observable": "n_up"}, "no operator"),
        ({"observable": heisenberg(5)}, "same sites"),
        ({"sector": atn.Charge([0, 1], 9)}, "empty"),
        ({"ham": atn.models.ising(4), "sector": atn.Charge([0, 1], 2)}, "does not conserve"),
        ({"temprature": 1}, "Unknown argument"),
    ],
)
def test_refusals(changes, message):
    arguments = {"ham": CHAIN, "observable": "Sz", "temperature": 1.0, "bond_dim": 4}
    with pytest.raises(atn.AnnealError, match=message):
        atn.thermal_average(**arguments | changes)
