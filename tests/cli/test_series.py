"""`annealtn evolve` and `annealtn thermal`."""

import csv
import json
import math

import pytest

import annealtn as atn
from annealtn.cli import main

QUENCH = ["evolve", "heisenberg", "-n", "2", "--levels", "0,1", "--times", "0:2:3"]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(capsys, *words):
    assert main(words) == 0
    text = capsys.readouterr().out
    return json.loads(text) if "--json" in words else list(csv.DictReader(text.splitlines()))


def test_a_quench_is_printed_stored_drawn_and_taken_further(capsys, tmp_path):
    flags = ["--measure", "Sz", "--correlate", "S+,S-", "--out", "run.npz", "--plot", "run.png"]
    rows = printed(capsys, *QUENCH, *flags)
    first = [float(row["value"]) for row in rows if (row["operator"], row["site"]) == ("Sz", "0")]
    assert first == pytest.approx([math.cos(t) / 2 for t in range(3)], abs=1e-5)
    assert printed(capsys, "show", "run.npz") == rows
    assert (tmp_path / "run.png").stat().st_size
    assert (
        printed(capsys, "show", "run.npz", "--measure", "Sz", "--json")["expect"]["Sz"][0]
        == first[2]
    )
    onward = [
        "evolve",
        "heisenberg",
        "-n",
        "2",
        "--start",
        "run.npz",
        "--times",
        "1",
        "--measure",
        "Sz",
        "--json",
    ]
    assert printed(capsys, *onward)["values"]["Sz"][0][0] == pytest.approx(
        math.cos(3) / 2, abs=1e-4
    )


def test_a_logdir_shows_whether_it_has_ended(capsys):
    assert main([*QUENCH, "--logdir", "run", "--max-time", "1e-9"]) == 0
    assert "(--max-time) ran out" in capsys.readouterr().err
    assert "--resume" in printed(capsys, "show", "run", "--json")["verdict"]
    rows = printed(capsys, *QUENCH, "--logdir", "run", "--resume")
    assert printed(capsys, "show", "run") == rows
    assert len(rows) == 3


def test_a_dimer_has_its_thermodynamics(capsys):
    words = [
        "thermal",
        "heisenberg",
        "-n",
        "2",
        "-T",
        "1,0.5",
        "--measure",
        "Sz",
        "--out",
        "hot.npz",
        "--plot",
        "hot.svg",
    ]
    report = printed(capsys, *words, "--json")
    free = [-t * math.log(math.exp(0.75 / t) + 3 * math.exp(-0.25 / t)) for t in (1, 0.5)]
    assert report["free_energy"]["value"] == pytest.approx(free, abs=1e-4)
    assert atn.load("hot.npz").free_energy.tolist() == report["free_energy"]["value"]
    rows = printed(capsys, "show", "hot.npz")
    assert [row["operator"] for row in rows[:4]] == ["energy", "Sz", "Sz", "free_energy"]
    assert main(["show", "hot.npz", "--measure", "Sz"]) == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("evolve ising -n 2 --levels 0 --times 2,1", "must ascend"),
        ("evolve ising -n 2 --levels 0,0,0 --times 1", "has 2 sites"),
        ("evolve ising -n 2 --levels 0 --times 1 --measure b", "no operator"),
        ("evolve ising -n 2 --levels 0 --times 1 --out none/run.npz", "Cannot write"),
        ("thermal ising -n 2 -T 0", "greater than 0"),
        ("thermal ising -n 2 -T 1 --measure Z --method eigenstates", "--method purification"),
    ],
)
def test_refusals(words, message, capsys):
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err
