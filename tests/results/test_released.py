"""What the releases stored and computed: every file opens or resumes, and no energy rose."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import annealtn as atn
from annealtn.results import archive
from tests.formats.cases import (
    CHECKPOINTS,
    FORMAT_4_CHECKPOINTS,
    FORMAT_5_CHECKPOINTS,
    GLASS,
    RESULTS,
    SEEDED,
)
from tests.formats.record import describe, figures

FOLDER = Path(__file__).parents[1] / "formats" / "1"
RECORD = json.loads((FOLDER / "record.json").read_text())
ANNEALS = [name for name in CHECKPOINTS if RECORD["checkpoints"][name]["history"]]

pytestmark = pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")


def resumed(name, folder, **options):
    shutil.copytree(FOLDER / "checkpoints" / name, folder, dirs_exist_ok=True)
    return CHECKPOINTS[name][0](logdir=folder, resume=True, **options)


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole(name, tmp_path):
    result, expected = atn.load(FOLDER / "results" / f"{name}.npz"), RECORD["results"][name]
    assert describe(result) == expected | {
        "variance": pytest.approx(expected["variance"], abs=1e-9)
    }
    assert (result.converged, "without a verdict" in result.verdict) == (False, True)
    ham = RESULTS[name].args[0]
    assert atn.objectives.Energy(ham)(result.state) == pytest.approx(result.energy)
    result.save(tmp_path / "again.npz")
    assert describe(atn.load(tmp_path / "again.npz")) == describe(result)


@pytest.mark.parametrize("name", ANNEALS)
def test_a_half_done_anneal_keeps_its_history_and_its_best_state(name, tmp_path):
    rows = np.array(RECORD["checkpoints"][name]["history"])
    result = resumed(name, tmp_path)
    history = result.history
    kept = np.stack([history.step, history.beta, history.value, history.best], axis=1)
    assert kept[: len(rows)] == pytest.approx(rows, rel=1e-9)
    assert np.all(np.diff(history.step) > 0)
    assert result.objective_value <= rows[-1, 3] + 1e-9
    assert result.energy <= RECORD["checkpoints"][name]["undisturbed"][0] + 2e-4 * len(result.sites)
    assert history.step[-1] == result.settings["steps"] or result.settings["steps"] is None
    assert CHECKPOINTS[name][0](logdir=tmp_path, resume=True).energy == result.energy


@pytest.mark.parametrize("name", FORMAT_4_CHECKPOINTS)
def test_a_run_of_format_4_keeps_its_history_and_ends_as_low(name, tmp_path):
    folder, run = FOLDER.with_name("4"), FORMAT_4_CHECKPOINTS[name][0]
    record = json.loads((folder / "record.json").read_text())["checkpoints"][name]
    shutil.copytree(folder / "checkpoints" / name, tmp_path, dirs_exist_ok=True)
    outcome = run(logdir=tmp_path, resume=True)
    assert np.all(np.array(figures(outcome)) <= np.array(record["undisturbed"]) + 1e-3)
    if rows := record["history"]:
        assert outcome.history.value[: len(rows)] == pytest.approx(np.array(rows)[:, 2], rel=1e-9)
        assert outcome.objective_value <= rows[-1][3] + 1e-9
    assert figures(run(logdir=tmp_path, resume=True)) == figures(outcome)


def opened_and_resumed(name, folder):
    samples = FOLDER.with_name("5")
    shutil.copytree(samples / name, folder, dirs_exist_ok=True)
    resumed = FORMAT_5_CHECKPOINTS[name][0](logdir=folder, resume=True)
    return [resumed, *map(atn.load, samples.glob(f"{name}.npz"))]


def test_an_evolution_of_format_5_opens_and_resumes(tmp_path):
    resumed, stored = opened_and_resumed("evolve", tmp_path)
    for run in (resumed, stored):
        heights = np.cos(run.times / 2 + run.times**2 / 4) / 2
        assert run.values["sz"][:, 0] == pytest.approx(heights, abs=1e-5)
        assert run.expect(("Sz", 1)) == pytest.approx(-heights[3], abs=1e-5)


@pytest.mark.parametrize("name", ["purification", "metts"])
def test_a_thermal_average_of_format_5_opens_and_resumes(name, tmp_path):
    resumed, stored = opened_and_resumed(name, tmp_path)
    for average in (resumed, stored):
        energies = 0.25 - 1 / (1 + 3 * np.exp(-1 / average.temperature))
        assert (abs(average.value - energies) <= average.error).all()
        assert (average.method, average.error.max() < 0.2) == (name, True)


def test_a_search_for_an_order_of_format_5_resumes(tmp_path):
    (result,) = opened_and_resumed("order", tmp_path)
    assert atn.objectives.Energy(GLASS.reordered(result.sites))(result.state) == pytest.approx(
        result.energy
    )


@pytest.mark.parametrize("name", ["schedule", "annealer", "finished"])
def test_a_chain_on_a_fixed_schedule_goes_on_as_if_it_had_never_stopped(name, tmp_path):
    result, undisturbed = resumed(name, tmp_path), RECORD["checkpoints"][name]["undisturbed"]
    assert result.energy == pytest.approx(undisturbed[0], abs=1e-9)
    if name != "finished":
        fresh = CHECKPOINTS[name][0]().history
        assert result.history.beta == pytest.approx(fresh.beta)
        # Thermal sweeps are chaotic, and amplify the rounding in which releases differ.
        assert name == "annealer" or result.history.value == pytest.approx(fresh.value)


def test_a_finished_run_takes_a_larger_bond(tmp_path):
    shutil.copytree(FOLDER / "checkpoints" / "finished", tmp_path, dirs_exist_ok=True)
    ham = CHECKPOINTS["finished"][0].args[0]
    wider = atn.anneal(ham, 16, steps=30, logdir=tmp_path, resume=True)
    assert wider.energy == pytest.approx(np.linalg.eigvalsh(ham.to_dense())[0])
    assert list(wider.history.step) == list(range(1, 31))


def test_going_on_from_the_states_is_said(tmp_path):
    with pytest.warns(atn.AnnealWarning, match="format 1.*goes on from the .* states in it"):
        resumed("population", tmp_path)


@pytest.mark.parametrize("name", ["lowest_states", "spectral_decomposition", "thermal_average"])
def test_a_solver_of_several_states_ends_as_it_would_have(name, tmp_path):
    expected = RECORD["checkpoints"][name]["undisturbed"]
    assert figures(resumed(name, tmp_path)) == pytest.approx(expected, rel=1e-4)


def test_the_window_solver_finds_an_eigenstate(tmp_path):
    result = resumed("eigenstate_in_window", tmp_path)
    assert 1.2 < result.energy < 3
    assert result.variance < 1e-10


def test_each_of_several_states_keeps_its_history(tmp_path):
    path = FOLDER / "checkpoints" / "lowest_states" / "checkpoint.npz"
    journal = archive.read(path, "checkpoint", lambda content: content["journal"])
    stored = [each["history"][0][:, 4] for each in (journal["entries"][0], journal["snapshot"])]
    for result, values in zip(resumed("lowest_states", tmp_path), stored, strict=False):
        assert np.array_equal(result.history.value[: len(values)], values)


@pytest.mark.parametrize(
    "name", [name for name in SEEDED if name.split("_")[0] not in ("eigenstate", "variance")]
)
def test_a_seed_ends_no_higher_than_it_did(name):
    """The two left out may find any eigenstate.

    In two more, the first release drew a sharing of the bonds that one chain in twelve finds. It
    is 7e-5 lower, which is far less than the search resolves.
    """
    slack = 1e-4 if name in ("population", "population_climbing") else 1e-6
    assert figures(SEEDED[name]())[-1] <= RECORD["seeded"][name][1] + slack
