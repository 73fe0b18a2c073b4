import json

import pytest

import annealtn as atn
from annealtn.cli import main
from tests.benchmarks.ising import exact_energy


def test_run_prints_json(capsys):
    assert main(["run", "ising", "--sites", "8", "--bond-dim", "16", "--seed", "3", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["energy"] == pytest.approx(exact_energy(8))
    assert report["seed"] == 3


def test_run_passes_every_flag_on(capsys):
    flags = "heisenberg -n 5 --cyclic --spin 1 --field 0.3 --next-coupling 0.2 -D 2 --seed 1"
    more = "--proposal haar --schedule linear --steps 50 --replicas 2 --no-polish"
    main(["run", *flags.split(), *more.split()])
    ham = atn.models.heisenberg(5, cyclic=True, spin=1, field=0.3, next_coupling=0.2)
    options = {"proposal": "haar", "schedule": "linear", "steps": 50, "replicas": 2}
    assert (
        f"{atn.anneal(ham, 2, seed=1, polish=False, **options).energy:.12g}"
        in capsys.readouterr().out
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--proposal nope", "haar_site"), ("--spin 1", "--spin"), ("-D 0", "bond_dim")],
)
def test_bad_input_is_one_line_and_status_two(flags, message, capsys):
    assert main(["run", "ising", *flags.split()]) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)


def test_plugins_names_the_distribution(capsys):
    main(["plugins"])
    rows = [line.split()[:3] for line in capsys.readouterr().out.splitlines()]
    assert ["proposal", "haar", "annealtn"] in rows
