import json
import subprocess
import sys
from pathlib import Path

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


@pytest.mark.parametrize(
    "flags",
    [
        "--out g.txt",
        "--out ./sub/../g.txt",
        "--out soft",
        "--out hard",
        "--plot picture.svg",
        "--states 2 --out level",
        "--logdir sub",
        "--logdir run --out run/checkpoint.npz",
        "--out same.svg --plot same.svg",
    ],
)
def test_no_output_replaces_an_input_or_another_output(flags, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for folder in ("sub", "run"):
        (tmp_path / folder).mkdir()
    (source := tmp_path / "g.txt").write_text("1 2 1.5\n")
    (tmp_path / "hard").hardlink_to(source)
    for name in ("soft", "picture.svg", "level-1", "sub/result.npz"):
        (tmp_path / name).symlink_to(source)
    assert main(["run", "g.txt", *flags.split()]) == 2
    assert "would write" in capsys.readouterr().err
    assert source.read_text() == "1 2 1.5\n"


def test_a_component_takes_options_and_a_number_may_be_negative(capsys):
    flags = "-n 4 --field -1e-3 --schedule linear:beta0=2:dbeta=1e-1 --steps 3 --seed 0 --json"
    assert main(["run", "ising", *flags.split(), "--objective", "window:window=(-3.5,-2.5)"]) == 0
    options = {"schedule": atn.schedules.Linear(2, 0.1), "steps": 3, "seed": 0}
    objective = ("window", {"window": (-3.5, -2.5)})
    result = atn.anneal(atn.models.ising(4, field=-1e-3), 8, objective=objective, **options)
    assert json.loads(capsys.readouterr().out)["energy"] == result.energy


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("-n 4 --logdir run", "Pass --resume to"),
        ("-n 3x3 --cyclic --ansatz peps", "--ansatz mps"),
        ("-n 4 --objective window", "--objective window:option=value"),
        ("-n 4 --objective window:(1,2)", "NAME:OPTION=VALUE"),
        ("-n 4 -D 2 --proposal heat_bath", "Drop --proposal"),
    ],
)
def test_remedies_are_flags(flags, remedy, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["run", "ising", "-n", "4", "--steps", "2", "--logdir", "run"])
    assert main(["run", "ising", *flags.split()]) == 2
    assert remedy in capsys.readouterr().err


def test_compile_names_the_folder_that_holds_the_kernels(capsys):
    assert main(["compile", "--only", "classical", "--json"]) == 0
    assert any(Path(json.loads(capsys.readouterr().out)["folder"]).rglob("*anneal_rows*.nbc"))


IDLE_KERNELS = """if True:
    import sys
    from annealtn.cli.flags import GROUPS
    from annealtn.contract.cache import KernelCache
    from annealtn.solvers.exercises import do
    do([f"{group}:{dtype}" for group in GROUPS for dtype in ("float64", "complex128")])
    modules = [module for name, module in sys.modules.items() if name.startswith("annealtn.")]
    members = [member for module in modules for member in vars(module).values()]
    kernels = [each for each in members if isinstance(getattr(each, "_cache", 0), KernelCache)]
    print(len(kernels), *sorted({each.__name__ for each in kernels if not each.signatures}))
"""


def test_compile_leaves_no_kernel_for_the_job():
    done = subprocess.run([sys.executable, "-c", IDLE_KERNELS], capture_output=True, check=True)
    count, *idle = done.stdout.decode().splitlines()[-1].split()
    assert int(count) > 30
    assert set(idle) <= {"eigenphases"}  # which a run calls only from other kernels


def test_the_bits_of_a_superposition_of_minima_are_one_of_them(tmp_path, capsys):
    one_hot = tmp_path / "one-hot.txt"
    one_hot.write_text("# vartype=BINARY\n0 0 -1\n1 1 -1\n2 2 -1\n0 1 2\n0 2 2\n1 2 2\n")
    assert main(["run", str(one_hot), "--field", "0.05", "-D", "2", "--seed", "0", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["value"], sum(report["bits"].values())) == (-1, 1)


def test_a_path_in_an_error_is_not_taken_for_an_argument(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path = Path("steps=2/seed=3/graph.txt")
    path.parent.mkdir(parents=True)
    path.write_text("1 2 0.5\n2 3 x\n")
    assert main(["run", str(path)]) == 2
    assert str(path) in capsys.readouterr().err
