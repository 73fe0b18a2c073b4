"""`evolve` against exact dynamics, and the life of a run."""

import itertools
import math
import signal

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.linalg

import annealtn as atn
from annealtn.models import heisenberg, hubbard, ising, operator_sum
from tests import evolution_claims as claims

pytestmark = pytest.mark.filterwarnings("error::annealtn.AnnealWarning")

NEEL = [0, 1] * 4
CHAIN, FIELD = heisenberg(8), operator_sum([(1.0, ("X", k)) for k in range(8)], "spin")


def vector(state):
    return np.ravel(state.to_dense())


def exact(ham, start, time):
    return scipy.linalg.expm(-1j * time * ham.to_dense()) @ start


def basis_state(levels, dims):
    return np.eye(math.prod(dims))[np.ravel_multi_index(levels, dims)]


def test_the_stated_error_is_above_the_true_one_and_near_it():
    found = [claims.evolution(seed) for seed in (*range(20), 63, 130, 144)]
    assert all((each.true <= each.stated).all() for each in found)
    assert np.median([c.stated[-1] / c.true[-1] for c in found if not c.is_limited]) < 30
    assert 0 < sum(each.is_limited for each in found) < len(found)


def test_free_fermions_on_forty_sites_follow_their_closed_form():
    times, hopping = [0.0, 0.5, 1.0, 1.5], -np.eye(40, k=1) - np.eye(40, k=-1)
    measure = {"density": lambda now: now.correlations("c+", "c"), "n": "n"}
    run = atn.evolve(atn.models.t_v(40), [1, 0] * 20, times, 64, tol=1e-3, measure=measure)
    for time, density, error in zip(times, run.values["density"], run.error, strict=True):
        orbitals = scipy.linalg.expm(-1j * time * hopping)[:, ::2]
        assert abs(density - orbitals.conj() @ orbitals.T).max() <= error / 10 + 1e-14
    assert run.values["n"].shape == (4, 40)
    assert run.error[-1] <= 1e-3
    assert len(run._measured.bonds[20]) > 1, "the charge is used unasked"


@pytest.mark.parametrize("factors", [[("X", 0), ("X", 7)], [("X", k) for k in (0, 2, 5, 7)]])
def test_a_product_state_feels_a_term_that_no_neighbours_carry(factors):
    ham = operator_sum([(1.0, *factors), *((0.1 * k, ("Z", k)) for k in range(8))], "spin")
    run = atn.evolve(ham, [0] * 8, 2.0, 4)
    truth = exact(ham, basis_state([0] * 8, ham.dims), 2.0)
    assert np.linalg.norm(vector(run.state) - truth) <= run.error[-1] <= 1e-5


def test_long_ranges_too_wide_to_carry_exactly_keep_the_error_honest():
    pairs, rng = itertools.combinations(range(10), 2), np.random.default_rng(0)
    terms = [(rng.normal(), (a, i), (a, j)) for i, j in pairs for a in "XZ"]
    ham = operator_sum([*terms, (1.0, ("X", 0))], "spin")
    with pytest.warns(atn.AnnealWarning, match="bond_dim=12 is too small from t = 0.0"):
        run = atn.evolve(ham, [0] * 10, 0.1, 12, tol=1e-4)
    true = np.linalg.norm(vector(run.state) - exact(ham, basis_state([0] * 10, ham.dims), 0.1))
    assert true <= run.error[-1] < 10 * true


def test_the_warning_names_the_time_until_which_the_bonds_were_enough():
    times = np.linspace(0, 3, 31)
    with pytest.warns(atn.AnnealWarning, match="too small from t = ") as caught:
        run = atn.evolve(CHAIN, NEEL, times, 8, tol=1e-4)
    since = float(str(caught[0].message).split("t = ")[1].split()[0])
    assert run.error[times <= since].max() < 1e-4 < run.error[times >= since + 0.5].min()
    assert run.bond_dims.max() == run.state.max_bond() == 8


def test_a_tolerance_below_rounding_is_said_to_be_missed():
    with pytest.warns(atn.AnnealWarning, match="rounding"):
        atn.evolve(heisenberg(2), [0, 1], 1.0, 2, tol=1e-17)


@pytest.mark.parametrize("power", [-300, 20, 300])
def test_there_is_no_unit_of_energy(power):
    plain = atn.evolve(CHAIN, NEEL, 1.0, 16)
    scaled = atn.evolve(CHAIN * 2.0**power, NEEL, 2.0**-power, 16)
    assert vector(scaled.state) == pytest.approx(vector(plain.state), abs=1e-12)


def test_a_landau_zener_sweep_ends_with_its_known_probability():
    x, z = (operator_sum([(1.0, (name, 0)), (1.0, (name, 1))], "spin") for name in "XZ")
    run = atn.evolve([(x, 0.4), (z, lambda t: t - 60)], [0, 0], 120.0, 1, tol=1e-3)
    assert 1 - run.expect("n") == pytest.approx([math.exp(-math.pi * 0.16)] * 2, abs=0.01)


def test_a_short_pulse_late_in_a_quiet_time_is_not_stepped_over():
    ham = [(FIELD, lambda t: 10.0 if 9.0 < t < 9.2 else 0.0), (ising(8, field=0), 0.0)]
    run = atn.evolve(ham, [0] * 8, 10.0, 2)
    assert run.expect("Z") == pytest.approx([math.cos(4)] * 8, abs=1e-5)


def test_a_driven_part_may_leave_sites_out_and_add_a_constant():
    part = operator_sum([(1.0, ("Z", 3))], "spin") + 2.0
    run = atn.evolve([(CHAIN, 1.0), (part, lambda t: 1.0)], NEEL, 1.0, 16)
    whole = CHAIN + operator_sum([(1.0, ("Z", 3))], dict.fromkeys(range(8), "spin")) + 2.0
    truth = exact(whole, basis_state(NEEL, whole.dims), 1.0)
    assert np.linalg.norm(vector(run.state) - truth) <= run.error[-1]


@pytest.mark.parametrize("form", ["result", "state", "complex", "mixed", "loaded"])
def test_any_start_keeps_its_phase_and_is_not_changed(form, tmp_path):
    before = atn.anneal(hubbard(4, interaction=8, particles=(2, 1)), 16, replicas=1, seed=0)
    before.save(tmp_path / "start.npz")
    start = {
        "result": before,
        "loaded": atn.load(tmp_path / "start.npz"),
        "state": before.state * -3.0,
        "complex": before.state * 1j,
        "mixed": qtn.MPS_rand_state(4, 3, 4, seed=0),
    }[form]
    given, ham = vector(getattr(start, "state", start)), hubbard(4, interaction=1.0)
    run = atn.evolve(ham, start, [0.0, 1.0], 16, measure={"energy": ham})
    truth = exact(ham, given / np.linalg.norm(given), 1.0)
    assert np.linalg.norm(vector(run.state) - truth) <= run.error[-1] <= 1e-5
    assert np.ptp(run.values["energy"]) < 1e-9
    assert (len(run._measured.bonds[2]) > 1) == (form != "mixed")
    assert (vector(getattr(start, "state", start)) == given).all()


def test_a_quench_that_breaks_the_charge_of_its_start():
    before = atn.anneal(heisenberg(8, magnetisation=0), 16, replicas=1, seed=0)
    ham = CHAIN + ising(8, coupling=0.3)
    run = atn.evolve(ham, before, 1.0, 16)
    assert np.linalg.norm(vector(run.state) - exact(ham, vector(before.state), 1.0)) <= run.error[0]


def test_fermions_in_another_order_and_onward_from_an_evolution():
    ham, levels = atn.models.t_v(6, interaction=1.0, cyclic=True), [1, 1, 0, 1, 0, 0]
    measure = {"hop": [("c+", 0), ("c", 4)]}
    plain = atn.evolve(ham, levels, 2.0, 8, measure=measure)
    half = atn.evolve(ham, dict(enumerate(levels)), 1.0, 8, order=[3, 0, 5, 1, 4, 2])
    onward = atn.evolve(ham, half, 1.0, 8, measure=measure)
    assert onward.sites == (3, 0, 5, 1, 4, 2)
    assert abs(plain.values["hop"][0]) > 0.01
    assert onward.values["hop"] == pytest.approx(plain.values["hop"], abs=1e-4)


def test_an_mpo_lends_its_names():
    mpo = qtn.MPO_ham_heis(4, upper_ind_id="u{}", site_tag_id="S{}")
    start = qtn.MPS_neel_state(4, site_ind_id="q{}")
    assert atn.evolve(mpo, start, 0.1, 4, measure={"h": mpo}).state.site_ind_id == "q{}"


def driven(spoil=lambda now: 0, coefficient=math.sin, **options):
    measure = {"sz": "Sz", "spoil": spoil, "schmidt": lambda now: now.schmidt_values(3)}
    ham = [(CHAIN + ising(8, field=0), 1.0), (FIELD, coefficient)]
    return atn.evolve(ham, NEEL, np.linspace(0, 0.5, 11), 16, measure=measure, **options)


def same_bits(first, second):
    pairs = [(first.error, second.error), (first.values["sz"], second.values["sz"])]
    return all(np.array_equal(*p) for p in [*pairs, (vector(first.state), vector(second.state))])


def test_a_signal_keeps_the_work_and_the_run_resumes_with_the_same_bits(tmp_path):
    def spoil(now):
        return signal.raise_signal(signal.SIGTERM) if now.time > 0.22 else 0

    with pytest.raises(atn.Interrupted) as caught:
        driven(spoil, logdir=tmp_path)
    assert 0.1 < caught.value.result.times[-1] < 0.22
    with pytest.raises(atn.AnnealError, match="resume=True"):
        driven(logdir=tmp_path)
    with pytest.raises(atn.AnnealError, match="tol was"):
        driven(logdir=tmp_path, resume=True, tol=1e-3)
    with pytest.raises(atn.AnnealError, match="other coefficients"):
        driven(coefficient=math.cos, logdir=tmp_path, resume=True)
    with pytest.raises(atn.AnnealError, match="another solver"):
        atn.anneal(CHAIN, 2, logdir=tmp_path, resume=True)
    resumed = driven(logdir=tmp_path, resume=True)
    assert same_bits(resumed, driven())
    assert same_bits(resumed, atn.load(tmp_path / "result.npz"))


@pytest.mark.parametrize("fault", [math.nan, 1j, None])
def test_a_faulty_coefficient_is_refused_and_may_be_mended(fault, tmp_path):
    with pytest.raises(atn.AnnealError, match=r"returned .* at t = 0\.3") as caught:
        driven(coefficient=lambda t: math.sin(t) if t <= 0.3 else fault, logdir=tmp_path)
    assert len(caught.value.result.times) >= 5
    mended = driven(logdir=tmp_path, resume=True)
    assert mended.values["sz"] == pytest.approx(driven().values["sz"], abs=1e-5)


def test_max_time_returns_what_was_reached(tmp_path):
    with pytest.warns(atn.AnnealWarning, match="max_time ran out after 0 of the 11"):
        run = driven(max_time=1e-9, logdir=tmp_path)
    run.save(tmp_path / "none.npz")
    assert "none of its times" in repr(atn.load(tmp_path / "none.npz"))
    assert run.plot()
    assert same_bits(driven(logdir=tmp_path, resume=True), driven())


def test_it_is_stored_whole_and_drawn(tmp_path):
    run = driven()
    run.save(tmp_path / "run.npz")
    stored = atn.load(tmp_path / "run.npz")
    assert same_bits(run, stored)
    assert stored.expect("Sz") == pytest.approx(run.values["sz"][-1])
    assert [len(each) for each in stored.values["schmidt"]] == run.bond_dims.tolist()
    figure, axes = atn.evolve(
        CHAIN, NEEL, [0, 0.1], 16, measure={"$^": "Sz", "error": CHAIN}
    ).plot()
    figure.savefig(tmp_path / "run.png")
    assert set(axes) == {"$^", "measured error", "error", "bond_dim"}


def test_the_bar_shows_the_time_left(capsys):
    driven(progbar=True)
    assert "evolve: step" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [0.0, 2.0, 1.0]}, "1 follows 2"),
        ({"times": [-1.0]}, "-ham"),
        ({"times": []}, "one or more"),
        ({"times": [math.nan]}, "NaN"),
        ({"times": "1"}, "real number"),
        ({"p0": [0, 1]}, "2 levels"),
        ({"p0": [2] * 8}, "levels 0 to 1"),
        ({"p0": [0.5] * 8}, "levels 0 to 1"),
        ({"p0": qtn.MPS_neel_state(6)}, "6 sites"),
        ({"p0": qtn.MPS_rand_state(8, 2, 3)}, r"dimensions \[3\]"),
        ({"p0": qtn.MPS_product_state([np.zeros(2)] * 8)}, "norm zero"),
        ({"p0": "0101"}, "list of levels"),
        ({"p0": qtn.MPS_neel_state(8), "order": "auto"}, "Drop order"),
        ({"ham": [CHAIN, FIELD]}, "pairs"),
        ({"ham": [(CHAIN, 1j)]}, "real"),
        ({"ham": [(CHAIN, 1.0), (hubbard(8), math.sin)]}, "same kinds"),
        ({"measure": ["Sz"]}, "dict by name"),
        ({"measure": {"x": "n_up"}}, "no operator"),
        ({"measure": {"x": lambda now: now.state}}, "must be a number"),
        ({"tol": 0}, "greater than"),
        ({"resume": True}, "logdir"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(atn.AnnealError, match=message):
        atn.evolve(**{"ham": CHAIN, "p0": NEEL, "times": [0.1], "bond_dim": 16} | changes)


def test_a_large_spectral_decomposition_names_evolve_before_it_works():
    with pytest.raises(atn.AnnealWarning, match=r"annealtn\.evolve"):
        atn.spectral_decomposition(heisenberg(40), qtn.MPS_neel_state(40), 16)


def test_a_start_outside_the_hamiltonians_sector_is_named():
    ham = atn.models.heisenberg(4, magnetisation=0)
    atn.evolve(ham, [0, 1, 0, 1], [0.1], 4)
    with pytest.warns(atn.AnnealWarning, match="outside the Hamiltonian's sector"):
        atn.evolve(ham, [0, 0, 0, 1], [0.1], 4)
