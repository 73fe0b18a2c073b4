"""Runs that are stopped, killed and resumed."""

import errno
import json
import os
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.cli import main
from annealtn.results import archive
from annealtn.schedules import Linear
from tests.killed_runs import GLASS, bits
from tests.oracles import dense_energy

pytestmark = pytest.mark.filterwarnings("ignore:The best minimum")

HAM = atn.models.ising(8)
CHARGED = atn.models.hubbard((3, 2), interaction=4, particles=(2, 2))
ROOT = Path(__file__).parents[2]


class PowerCut(BaseException):
    pass


@pytest.fixture
def crashing(monkeypatch, tmp_path):
    """Run `solve(**options)` to its end, though it dies on every `period`-th write."""

    def run(solve, period):
        writes, real_write = count(1), archive.write

        def write(*arguments):
            if next(writes) % period == 0:
                raise PowerCut
            real_write(*arguments)

        monkeypatch.setattr(archive, "write", write)
        for crashes in range(200):
            try:
                outcome = solve(logdir=tmp_path, checkpoint_every=1, resume=True)
            except PowerCut:
                continue
            assert crashes > 1
            return outcome
        raise AssertionError("the run makes no progress")

    return run


def test_sigkill_at_random_moments_changes_no_bit(tmp_path):
    command = [sys.executable, "-m", "tests.killed_runs", tmp_path]
    plugged = os.environ | {"PYTHONPATH": str(ROOT / "plugins" / "annealtn-replica-exchange")}
    done = subprocess.run(
        command, cwd=ROOT, env=plugged, capture_output=True, text=True, check=True
    )
    for name, outcome in json.loads(done.stdout).items():
        assert (name, outcome["status"], outcome["same"]) == (name, 0, True), done.stderr
        assert outcome["kills"] >= 1


@pytest.mark.parametrize(
    "options",
    [
        {"bond_dim": 16},
        {"bond_dim": 1, "steps": 30},
        {"proposal": "haar", "steps": 30, "schedule": Linear(1.0, 1.0)},
        {"proposal": "haar_site", "steps": 30},
        {"proposal": atn.proposals.Mixture({"sweep": 1, "langevin": 1}), "steps": 30},
        {"objective": "variance", "steps": 30, "p0": qtn.MPS_neel_state(8)},
        {"ham": GLASS, "replicas": 32},
        {"replicas": 3, "proposal": "haar", "steps": 30, "schedule": Linear(1.0, 1.0)},
        {
            "ham": atn.models.t_v(6, particles=1, chemical_potential=9.0),
            "replicas": 1,
            "proposal": "sweep",
        },
        {"ham": CHARGED, "bond_dim": 12},
        {"ham": CHARGED, "bond_dim": 6, "steps": 30},
        {"ham": atn.models.heisenberg(8, field=0.8), "sector": "auto"},
    ],
    ids=lambda options: "-".join(options),
)
def test_a_run_that_keeps_dying_ends_with_the_same_bits(options, crashing):
    def solve(**more):
        return atn.anneal(**{"ham": HAM, "bond_dim": 2, "seed": 0} | options | more)

    assert bits(crashing(solve, 7)) == bits(solve())


@pytest.mark.parametrize(
    ("solve", "numbers"),
    [
        (lambda **o: atn.lowest_states(HAM, 2, 4, replicas=1, **o), lambda r: [bits(x) for x in r]),
        (lambda **o: atn.eigenstate_in_window(atn.models.ising(4), (1, 3), 4, **o), bits),
        (lambda **o: atn.thermal_average(HAM, HAM, 0.1, 16, **o), lambda r: (r.value, r.error)),
        (
            lambda **o: atn.spectral_decomposition(
                atn.models.ising(3), qtn.MPS_neel_state(3), 2, **o
            ),
            lambda r: r.coefficients.tobytes(),
        ),
    ],
    ids=["lowest", "window", "thermal", "spectral"],
)
def test_so_does_every_solver(solve, numbers, crashing):
    assert numbers(crashing(lambda **o: solve(seed=0, **o), 7)) == numbers(solve(seed=0))


def test_so_does_an_annealer(crashing):
    def solve(**options):
        return atn.Annealer(HAM, 2, steps=30, replicas=2, seed=0, **options).run().result()

    assert bits(crashing(solve, 7)) == bits(solve())


class Wandering:
    """A schedule whose next value depends on all that it has seen."""

    def __init__(self):
        self.total = 1.0

    def beta(self, progress):
        self.total += progress.acceptance
        return self.total

    def checkpoint(self):
        return {"total": self.total}

    def restore(self, state):
        self.total = state["total"]


@pytest.mark.parametrize("replicas", [1, 3])
def test_a_plugins_state_is_kept(replicas, crashing):
    def solve(**options):
        return atn.anneal(
            HAM, 2, schedule=Wandering(), steps=30, replicas=replicas, seed=0, **options
        )

    assert bits(crashing(solve, 7)) == bits(solve())


def test_a_time_limit_is_not_renewed_by_resuming(tmp_path):
    options = {"max_time": 0.3, "replicas": 4, "logdir": tmp_path, "resume": True}
    first = atn.anneal(HAM, 2, **options)
    assert bits(atn.anneal(HAM, 2, **options)) == bits(first)


def test_finished_work_is_not_repeated_and_an_unseeded_run_keeps_its_seed(tmp_path):
    steps = []

    def stop_at_nine(progress):
        steps.append(progress.step)
        return progress.step == 9

    options = {"steps": 20, "logdir": tmp_path, "resume": True, "callback": stop_at_nine}
    seed = atn.anneal(HAM, 2, **options).seed
    assert bits(atn.anneal(HAM, 2, **options)) == bits(atn.anneal(HAM, 2, steps=20, seed=seed))
    assert steps == list(range(1, 21))


def test_a_finished_chain_goes_on_as_if_it_had_never_stopped(tmp_path):
    options = {"proposal": "haar", "schedule": Linear(1.0, 0.5), "polish": False, "seed": 0}
    atn.anneal(HAM, 2, steps=50, logdir=tmp_path, **options)
    longer = atn.anneal(HAM, 2, steps=120, logdir=tmp_path, resume=True, **options)
    assert bits(longer) == bits(atn.anneal(HAM, 2, steps=120, **options))


def test_a_finished_run_takes_more_steps_and_seeds_a_larger_bond(tmp_path):
    options = {"logdir": tmp_path, "resume": True, "polish": False, "seed": 0}
    first = atn.anneal(HAM, 1, steps=5, **options)
    longer = atn.anneal(HAM, 1, steps=40, **options)
    assert list(longer.history.step) == list(range(1, 41))
    wider = atn.anneal(HAM, 4, steps=40, **options)
    assert wider.energy < longer.energy - 0.1 < first.energy - 0.1
    assert bits(atn.anneal(HAM, 4, steps=40, **options)) == bits(wider)
    assert bits(atn.load(tmp_path / "result.npz")) == bits(wider)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"resume": False}, "resume=True"),
        ({"ham": atn.models.ising(8, field=1.0001)}, "the Hamiltonian's hash was"),
        ({"seed": 1}, "seed was 0, and is now 1"),
        ({"bond_dim": 2}, "bond_dim was 3, and is now 2"),
        ({"steps": 4}, "steps was 5"),
        ({"schedule": Linear(1.0, 0.6)}, "dbeta=0.5"),
        ({"objective": lambda state: 2.0}, "the objective on a fixed state was 1.0"),
        ({"p0": qtn.MPS_neel_state(8)}, "p0's hash"),
        ({"logdir": None}, "pass logdir"),
        ({"checkpoint_every": "soon"}, "10min"),
        ({"checkpoint_every": 1.5}, "10min"),
    ],
)
def test_another_run_is_refused_and_nothing_is_lost(change, message, tmp_path):
    options = {"ham": HAM, "bond_dim": 3, "steps": 5, "schedule": Linear(1.0, 0.5), "seed": 0}
    options |= {"objective": lambda state: 1.0, "polish": False, "logdir": tmp_path, "resume": True}
    atn.anneal(**options)
    before = (tmp_path / "checkpoint.npz").read_bytes()
    with pytest.raises(atn.AnnealError, match=message):
        atn.anneal(**options | change)
    assert (tmp_path / "checkpoint.npz").read_bytes() == before


def test_two_live_runs_cannot_share_a_folder(tmp_path):
    lock = f"open({str(tmp_path / '.lock')!r}, 'w')"
    intruder = f"import fcntl; fcntl.lockf({lock}, fcntl.LOCK_EX | fcntl.LOCK_NB)"

    def intrude(progress):
        with pytest.raises(atn.AnnealError, match="Another run"):
            atn.anneal(HAM, 2, logdir=tmp_path, resume=True)
        assert subprocess.run([sys.executable, "-c", intruder], capture_output=True).returncode
        return True

    assert len(atn.anneal(HAM, 2, logdir=tmp_path, callback=intrude).history) == 1
    subprocess.run([sys.executable, "-c", intruder], check=True)


@pytest.fixture
def interruptible():
    """A shell starts its background jobs with Ctrl-C ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("interruptible")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("replicas", [1, 4])
def test_a_signal_saves_and_leaves_the_best_state(number, replicas, tmp_path):
    def send(progress):
        if progress.step == 9:
            os.kill(os.getpid(), number)

    options = {"steps": 40, "replicas": replicas, "seed": 0}
    for folder in (None, tmp_path):
        with pytest.raises(atn.Interrupted) as caught:
            atn.anneal(HAM, 2, callback=send, logdir=folder, **options)
        result = caught.value.result
        assert (caught.value.signal, result.history.step[-1]) == (number, 9)
        assert dense_energy(result.state, HAM.to_dense()) <= result.history.best[-1] + 1e-9
        assert (result.converged, result.verdict) == (False, "The run was interrupted.")
    seen = []
    resumed = atn.anneal(HAM, 2, logdir=tmp_path, resume=True, callback=seen.append, **options)
    assert bits(resumed) == bits(atn.anneal(HAM, 2, **options))
    assert seen[0].step >= 9
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.usefixtures("interruptible")
def test_the_second_signal_aborts(tmp_path):
    def send_twice(progress):
        os.kill(os.getpid(), signal.SIGINT)
        os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as caught:
        atn.anneal(HAM, 2, replicas=1, callback=send_twice, logdir=tmp_path)
    assert not isinstance(caught.value, atn.Interrupted)


def test_a_full_disk_and_a_failing_plugin_lose_nothing(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def sabotage(progress):
        if progress.step == 10:
            monkeypatch.setattr(os, "fsync", no_space)
        if progress.step == 15:
            raise KeyError("a plugin's fault")

    options = {"steps": 20, "seed": 0, "logdir": tmp_path, "checkpoint_every": 4, "resume": True}
    with pytest.warns(atn.AnnealWarning, match="No space"), pytest.raises(KeyError):
        atn.anneal(HAM, 2, callback=sabotage, **options)
    assert sorted(path.name for path in tmp_path.iterdir()) == [".lock", "checkpoint.npz"]
    monkeypatch.undo()
    seen = []
    assert bits(atn.anneal(HAM, 2, callback=seen.append, **options)) == bits(
        atn.anneal(HAM, 2, steps=20, seed=0)
    )
    assert seen[0].step == 9


def test_the_command_line_resumes(tmp_path, capsys):
    command = [
        "run",
        "ising",
        "-n",
        "6",
        "--logdir",
        str(tmp_path),
        "--checkpoint-every",
        "2s",
        "--json",
    ]
    assert main(command) == 0
    first = json.loads(capsys.readouterr().out)
    assert main(command) == 2
    assert main([*command, "--resume"]) == 0
    assert json.loads(capsys.readouterr().out) | {"seconds": 0} == first | {"seconds": 0}
    assert np.isclose(atn.load(tmp_path / "result.npz").energy, first["energy"])
