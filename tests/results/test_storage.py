"""Stored results: whole on the way back, and refused by name when they are not."""

import io
import json
import pickle
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import annealtn as atn
from annealtn.cli import main
from annealtn.results import archive
from annealtn.results.archive import FORMAT_VERSION
from tests.killed_runs import bits
from tests.oracles import dense_energy, lowest
from tests.sectors import case_of

SAMPLES = Path(__file__).parents[1] / "formats"
SAMPLE = (SAMPLES / "1" / "result.npz").read_bytes()

CASES = {
    "mps": lambda: atn.anneal(
        atn.models.ising_glass({("a", "b"): 1, ("b", "\x1b[2J"): -1}, 0.5), 2, seed=0
    ),
    "sector": lambda: atn.anneal(
        atn.models.t_v(4, particles=1), 2, schedule="zero", steps=9, seed=0
    ),
    "peps": lambda: atn.anneal(atn.models.ising((2, 2)), 2, steps=8, polish=False, seed=0),
    "minima": lambda: atn.Annealer(
        atn.models.ising(4), 2, replicas=3, polish=False, seed=0
    ).result(),
}


@pytest.mark.parametrize("name", CASES)
def test_a_result_comes_back_whole(name, tmp_path):
    result = CASES[name]()
    result.save(tmp_path / "run")
    loaded = atn.load(str(tmp_path / "run"))
    assert bits(loaded) == bits(result)
    assert type(loaded.state) is type(result.state)
    assert np.array_equal(loaded.state.to_dense(), result.state.to_dense())
    names = """sites energy energy_before_polish objective_value bound sector_distance seed
        settings versions variance"""
    assert all(getattr(loaded, name) == getattr(result, name) for name in names.split())
    assert list(map(repr, loaded.minima)) == list(map(repr, result.minima))
    assert set(np.load(tmp_path / "run", allow_pickle=False)) == {
        "annealtn.json",
        "float64",
        "complex128",
        "int64",
    }


@pytest.mark.filterwarnings("ignore:The checkpoint was written with")
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_still_opens(version, tmp_path):
    """Each sample is of the run below, stopped by its callback after 6 steps."""
    ham = atn.models.ising(4)
    stored = atn.load(SAMPLES / str(version) / "result.npz")
    assert (stored.seed, stored.sites, len(stored.history)) == (7, (0, 1, 2, 3), 6)
    assert dense_energy(stored.state, ham.to_dense()) == pytest.approx(stored.energy)
    shutil.copy(SAMPLES / str(version) / "checkpoint.npz", tmp_path)
    resumed = atn.anneal(ham, 4, steps=12, replicas=1, logdir=tmp_path, resume=True)
    assert np.array_equal(resumed.history.value[:6], stored.history.value)
    assert resumed.energy == pytest.approx(lowest(ham.to_dense()))


@pytest.mark.filterwarnings("ignore:The checkpoint")
def test_stored_blocks_still_open_and_resume(tmp_path):
    """The samples are of the run below, stopped likewise."""
    ham = atn.models.t_v(6, interaction=1.0, particles=3)
    stored = atn.load(SAMPLES / "3" / "blocks" / "result.npz")
    assert stored.sector == ham.charges
    assert dense_energy(stored.state, ham.to_dense()) == pytest.approx(stored.energy)
    shutil.copy(SAMPLES / "3" / "blocks" / "checkpoint.npz", tmp_path)
    resumed = atn.anneal(ham, 8, steps=12, replicas=1, logdir=tmp_path, resume=True)
    assert np.array_equal(resumed.history.value[:6], stored.history.value)
    assert resumed.energy == pytest.approx(case_of(ham).levels[0])


@pytest.mark.filterwarnings("ignore:The checkpoint")
def test_a_stored_qubo_still_opens_and_resumes(tmp_path, capsys):
    """The checkpoint is of the run below, stopped at its first step."""
    ham = atn.models.qubo({(0, 0): -2, (1, 1): -1, (2, 2): 1.5, (0, 1): 3, (1, 2): -4})
    assert main(["show", str(SAMPLES / "4" / "qubo" / "result.npz"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["bits"] == {"0": 0, "1": 1, "2": 1}
    shutil.copy(SAMPLES / "4" / "qubo" / "checkpoint.npz", tmp_path)
    assert atn.anneal(ham, 1, logdir=tmp_path, resume=True).energy == -3.5


def test_stored_electrons_know_their_sites_and_their_signs():
    stored = atn.load(SAMPLES / "5" / "electrons" / "result.npz")
    ham = atn.models.hubbard(3, interaction=4, particles=(2, 1), cyclic=True)
    assert stored.sites == (1, 0, 2)
    assert stored.expect(ham) == pytest.approx(case_of(ham).levels[0])
    assert stored.variance < 1e-9


@pytest.mark.parametrize("column", ["starts", "positions", "elements", "values"])
def test_malformed_terms_are_refused(column, tmp_path):
    content = archive.read(SAMPLES / "4" / "qubo" / "result.npz", "result", lambda each: each)
    terms = content["hamiltonian"]["terms"]
    terms[column] = terms[column][1:] if column == "values" else terms[column] + 3
    archive.write(tmp_path / "result.npz", "result", content)
    with pytest.raises(atn.AnnealError, match="corrupt"):
        atn.load(tmp_path / "result.npz")


@pytest.mark.parametrize("table", ["bonds", "keys", "data"])
def test_malformed_blocks_are_refused_before_a_kernel_reads_them(table, tmp_path):
    content = archive.read(SAMPLES / "3" / "blocks" / "result.npz", "result", lambda each: each)
    state = content["minima"][0]["state"]
    if table == "bonds":
        state["bonds"][3][0, 1] += 1
    elif table == "keys":
        state["keys"][2] = np.zeros(1, int)
    else:
        state["data"] = state["data"][:-1]
    archive.write(tmp_path / "bad", "result", content)
    with pytest.raises(atn.AnnealError, match="corrupt"):
        atn.load(tmp_path / "bad")


def rewritten(change):
    """The sample with its index changed, and its checksums right."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(SAMPLE)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            new.writestr(
                name, json.dumps(change(json.loads(data))) if name.endswith("json") else data
            )
    return out.getvalue()


def numpy_archive():
    out = io.BytesIO()
    np.savez(out, x=np.ones(3))
    return out.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"", "not an annealtn result"),
        (lambda: pickle.dumps(print), "not an annealtn result"),
        (numpy_archive, "not an annealtn result"),
        (lambda: SAMPLE[:-30], "cut off or corrupt"),
        (lambda: SAMPLE.replace(b'"seed": 7', b'"seed": 8'), "cut off or corrupt"),
        (lambda: rewritten(lambda index: index | {"version": 99}), "version 99.*Upgrade"),
        (lambda: (SAMPLES / "1" / "checkpoint.npz").read_bytes(), "holds a 'checkpoint'"),
    ],
)
def test_a_bad_file_is_named(content, message, tmp_path):
    (tmp_path / "file").write_bytes(content())
    with pytest.raises(atn.AnnealError, match=message):
        atn.load(tmp_path / "file")


def test_a_bad_path_is_named(tmp_path):
    result = atn.load(SAMPLES / "1" / "result.npz")
    for path in (tmp_path, tmp_path / "no" / "folder", 3, "a\0b"):
        for use in (atn.load, result.save):
            with pytest.raises(atn.AnnealError):
                use(path)


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


JUNK = st.sampled_from(
    [None, -1, 0, 10**30, 0.5, "x", [], {}, [[10**9] * 3], {"$array": ["int64", 0, [10**12]]}]
)


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(st.integers(0, 10**6), JUNK, st.booleans())
def test_only_our_errors_come_out_of_a_damaged_file(tmp_path_factory, where, junk, in_index):
    def change(index):
        everywhere = list(places(index))
        node, key = everywhere[where % len(everywhere)]
        node[key] = junk
        return index

    flipped = bytearray(SAMPLE)
    flipped[where % len(flipped)] ^= 1 + where % 255
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(rewritten(change) if in_index else flipped)
    try:
        loaded = atn.load(path)
    except atn.AnnealError:
        return
    assert in_index or bits(loaded) == bits(atn.load(SAMPLES / "1" / "result.npz"))
    assert main(["show", str(path), "--json"]) == 0


def test_the_command_line_stores_and_shows(tmp_path, capsys):
    out = tmp_path / "levels.npz"
    assert main(["run", "ising", "-n", "4", "--states", "2", "--out", str(out), "--json"]) == 0
    energy = json.loads(capsys.readouterr().out)["states"][1]["energy"]
    assert main(["show", str(tmp_path / "levels-1.npz"), "--plot", str(tmp_path / "run.png")]) == 0
    assert f"{energy:.12g}" in capsys.readouterr().out
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert main(["run", "ising", "--out", str(tmp_path / "no" / "folder")]) == 2


def test_stored_text_cannot_steer_the_terminal(tmp_path, capsys):
    def change(index):
        index["content"]["settings"]["objective"] = "\x1b[2J"
        return index

    (tmp_path / "file").write_bytes(rewritten(change))
    main(["show", str(tmp_path / "file")])
    assert "\\x1b[2J" in capsys.readouterr().out
