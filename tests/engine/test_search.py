"""The handle that a strategy gets, and what comes with it."""

import math
import os
import signal
from dataclasses import dataclass
from itertools import count

import numpy as np
import pytest

import annealtn as atn
from annealtn.engine import clock
from annealtn.results import archive
from tests.killed_runs import bits
from tests.oracles import dense_energy, lowest

HAM = atn.models.ising(6)
DENSE = HAM.to_dense()

pytestmark = pytest.mark.filterwarnings("ignore:The best minimum")


class Once:
    """Does `work(search)` as its only step."""

    def __init__(self, work):
        self._work = work

    def start(self, search):
        return {}

    def step(self, search, state):
        self._work(search)
        return False


@dataclass
class Endless:
    """Cools two replicas for ever, or for `request.steps` steps."""

    version: int = 1

    def start(self, search):
        return {"replicas": [*search.starts[:1], *search.new(2)], "taken": 0}

    def step(self, search, state):
        beta = search.rng.uniform(1, 2) * 1.5 ** state["taken"]
        state["replicas"] = search.advance(state["replicas"], [beta])
        state["taken"] += 1
        return state["taken"] < (search.request.steps or math.inf)

    def __repr__(self):
        return "Endless()"


@pytest.mark.parametrize("proposal", ["heat_bath", "sweep"])
def test_each_replica_has_its_own_temperature(proposal):
    betas, means = np.array([0.5, 2.0, 8.0]), []

    def work(search):
        table = np.tile(np.repeat(betas, 150)[:, None], 6)
        moved = search.advance(search.new(1) * len(table), table, sampling=True)
        means.extend(np.reshape([replica.value for replica in moved], (3, -1)).mean(axis=1))

    spins = atn.models.ising(4, coupling=0.0)
    atn.anneal(spins, 1, strategy=Once(work), proposal=proposal, dtype=complex, seed=0)
    assert means == pytest.approx(4 * (1 / betas - 1 / np.tanh(betas)), abs=0.3)


def test_growing_keeps_the_state_and_shrinking_a_nearby_one():
    def work(search):
        (narrow,) = search.polish(search.new(1, 2))
        wide = search.grow(narrow, 8, complex)
        assert (wide.bond_dim, wide.dtype, wide.families) == (8, complex, narrow.families)
        assert wide.value == pytest.approx(narrow.value)
        (exact,) = search.polish([search.advance([wide], [1e4] * 3)[0]])
        assert exact.value == pytest.approx(lowest(DENSE))
        assert exact.converged
        with pytest.raises(atn.AnnealError, match="must shrink"):
            search.report([exact])
        search.report([search.shrink(exact, 4)])

    result = atn.anneal(HAM, 4, strategy=Once(work), seed=0)
    assert result.state.max_bond() == 4
    assert 0 < dense_energy(result.state, DENSE) - lowest(DENSE) < 1e-5


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda s: None, "ended without a state"),
        (lambda s: s.advance(s.new(3), [[1.0], [2.0]]), "a row of them for each replica"),
        (lambda s: s.advance(s.new(), [-1.0]), "from 0 to infinity"),
        (lambda s: s.advance(s.new(), [math.nan]), "from 0 to infinity"),
        (lambda s: s.polish([s.new()]), "a list of replicas"),
        (lambda s: s.grow(s.new()[0], 1), r"Use shrink\(\)"),
        (lambda s: s.new(10**12), "GB of memory"),
        (lambda s: s.anneal(s.new(), [atn.schedules.Linear()], None), "number of steps"),
    ],
)
def test_misuse_is_named(work, message):
    with pytest.raises(atn.AnnealError, match=message):
        atn.anneal(HAM, 2, strategy=Once(work), seed=0)


def test_a_state_that_was_passed_over_is_not_lost():
    def work(search):
        search.polish(search.new())
        search.report(search.new())

    assert atn.anneal(HAM, 8, strategy=Once(work), seed=0).energy == pytest.approx(lowest(DENSE))


def test_the_time_limit_the_callback_and_the_polish_come_free(monkeypatch):
    stopped = atn.anneal(HAM, 8, strategy=Endless(), callback=lambda p: p.step == 3, seed=0)
    assert (len(stopped.history), stopped.energy) == (3, stopped.energy_before_polish)
    ticks = count()
    fake = type("FakeTime", (), {"perf_counter": staticmethod(lambda: next(ticks) * 1e-3)})
    monkeypatch.setattr(clock, "time", fake)
    timed = atn.anneal(HAM, 8, strategy=Endless(), max_time=0.2, seed=0)
    assert next(ticks) < 220
    assert timed.energy == pytest.approx(lowest(DENSE))


def test_a_signal_saves_and_the_same_version_resumes_with_the_same_bits(tmp_path):
    def send(progress):
        if progress.step == 5:
            os.kill(os.getpid(), signal.SIGTERM)

    options = {"strategy": Endless(), "steps": 12, "seed": 0}
    with pytest.raises(atn.Interrupted) as caught:
        atn.anneal(HAM, 2, callback=send, logdir=tmp_path, **options)
    assert caught.value.result.energy == pytest.approx(caught.value.result.history.best[-1])
    stored = archive.read(tmp_path / "checkpoint.npz", "checkpoint", dict)
    assert stored["strategy"] == {"name": "Endless()", "version": 1}
    assert stored["found"][0]["value"] == pytest.approx(caught.value.result.energy)
    resumed = atn.anneal(HAM, 2, logdir=tmp_path, resume=True, **options)
    assert bits(resumed) == bits(atn.anneal(HAM, 2, **options))


@pytest.mark.parametrize("other", [Endless(version=2), "default"])
def test_another_version_or_strategy_goes_on_from_the_states(other, tmp_path):
    options = {"steps": 20, "polish": False, "logdir": tmp_path, "resume": True}
    first = atn.anneal(HAM, 2, strategy=Endless(), callback=lambda p: p.step == 18, **options)
    with pytest.warns(atn.AnnealWarning, match=r"Endless\(\), version 1.*goes on from"):
        second = atn.anneal(HAM, 2, strategy=other, **options)
    assert list(second.history.step) == list(range(1, 21))
    assert np.array_equal(second.history.value[:18], first.history.value)
    assert second.energy <= first.energy + 1e-12


def test_a_checkpoint_does_not_grow_with_the_steps(tmp_path):
    sizes = []
    for last in (3, 30):
        options = {"strategy": Endless(), "steps": 40, "logdir": tmp_path / str(last)}
        atn.anneal(HAM, 4, callback=lambda p, last=last: p.step == last, seed=0, **options)
        sizes.append((tmp_path / str(last) / "checkpoint.npz").stat().st_size)
    assert sizes[1] < sizes[0] + 4000  # the history's own rows, and a replica or two


class Slow(atn.proposals.ThermalSweep):
    """Its polish notes its values, and dies after three of them."""

    def descend(self, target, config, rng):
        vars(self).setdefault("values", []).append(target.value(config))
        for value, lower in super().descend(target, config, rng):
            if len(self.values) == 4:
                raise MemoryError
            self.values.append(value)
            yield value, lower


def test_a_long_polish_is_saved_as_it_goes(tmp_path):
    options = {"steps": 0, "replicas": 1, "logdir": tmp_path, "checkpoint_every": 1, "resume": True}
    first, second = Slow(), Slow()
    for proposal in (first, second):
        with pytest.raises(MemoryError):
            atn.anneal(atn.models.heisenberg(40), 4, proposal=proposal, seed=0, **options)
    assert second.values[0] == pytest.approx(first.values[-1], abs=1e-10)
    assert second.values[-1] < first.values[-1] < first.values[0] - 1


def test_a_branch_reports_nothing_here_as_on_a_worker():
    def inner(search):
        search.report(search.polish(search.new(1)))
        search.doubt("An inner doubt.")

    def outer(search):
        search.branch([Once(inner)])
        search.report(search.polish(search.new(1)))

    result = atn.anneal(HAM, 2, strategy=Once(outer), seed=0)
    assert (result.converged, [minimum.families for minimum in result.minima]) == (True, [1])
