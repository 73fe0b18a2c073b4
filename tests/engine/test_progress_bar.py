"""What the bar says, on a clock that the tests set."""

import re
from types import SimpleNamespace

import numba
import pytest
from numba.core.compiler_lock import global_compiler_lock

import annealtn as atn
from annealtn.engine import clock as time_limit
from annealtn.engine import progress_bar
from annealtn.engine.clock import Clock
from annealtn.engine.progress_bar import ProgressBar


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    for module in (progress_bar, time_limit):
        monkeypatch.setattr(module, "now", lambda: clock.now)
    return clock


@pytest.fixture
def bar(clock):
    bar = ProgressBar(True, Clock())
    yield bar
    bar.close()


def last_line(capsys):
    return capsys.readouterr().err.rpartition("\r")[2]


def uncompiled(module, **options):
    def double(number):
        return 2 * number

    double.__module__ = module
    return numba.njit(**options)(double)


def test_one_bar_counts_on_at_the_pace_of_each_stage(bar, clock, capsys):
    bar.stage("first")
    clock.now = 10.0
    bar.update(10, 30, -1.5)
    assert "first: best -1.5, step 10/40, 30 s left |" in last_line(capsys)
    bar.stage("second")
    clock.now += 600.0
    bar.update(10, 20, -2.5)
    assert "second: best -2.5, step 20/40, 20.0 min left |" in last_line(capsys)
    bar.close()
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize("steps_left", [0, 10**15, 10**400], ids=["none", "unlimited", "no float"])
def test_unknown_work_gets_no_total_and_no_time(bar, clock, capsys, steps_left):
    bar.stage("anneal")
    clock.now = 1.0
    bar.update(5, steps_left, -1.0)
    assert last_line(capsys).rstrip().endswith("anneal: best -1, step 5")


def test_a_polish_shows_its_progress_but_not_on_every_call(bar, clock, capsys):
    bar.stage("polish")
    clock.now = 1.0
    bar.update(0, 0, -1.0)
    bar.update(0, 0, -2.0)
    assert "best -1," in last_line(capsys)
    bar.close()
    assert "best -2," in last_line(capsys)


def test_one_notice_and_only_while_watching(bar, capsys):
    uncompiled("annealtn.contract.jit")(1)
    with bar.watching():
        uncompiled(__name__)(1)
        assert capsys.readouterr().err == ""
        kernel = uncompiled("annealtn.contract.jit")
        kernel(1), kernel(1.0)
    (notice,) = capsys.readouterr().err.splitlines()
    assert "compiling" in notice


def test_no_notice_for_a_cached_kernel(bar, capsys, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    uncompiled("annealtn.contract.jit", cache=True)(1)
    kernel = uncompiled("annealtn.contract.jit", cache=True)
    with bar.watching():
        kernel(1)
    assert kernel.stats.cache_hits
    assert capsys.readouterr().err == ""


def test_compiling_does_not_count_toward_the_pace(monkeypatch, capsys):
    wall = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(time_limit, "time", SimpleNamespace(perf_counter=lambda: wall.seconds))
    monkeypatch.setattr(time_limit._COMPILATION, "seconds", 0.0)
    bar = ProgressBar(True, Clock())
    compilation = SimpleNamespace(data={"dispatcher": uncompiled("annealtn.contract.jit")})
    bar.stage("anneal")
    with global_compiler_lock:
        bar.on_start(compilation)
        assert "compiling" in last_line(capsys)
        wall.seconds += 60.0
        bar.on_end(compilation)
    wall.seconds += 1.0
    bar.update(1, 9, 0.0)
    assert ", 9 s left" in last_line(capsys)
    bar.close()


def test_a_time_limit_gives_the_time_left(clock, capsys):
    bar = ProgressBar(True, Clock(100.0))
    bar.stage("anneal", 8, 64)
    clock.now = 40.0
    bar.update(10, 1000, -1.0)
    assert "anneal, bond 8 of 64: best -1, step 10, at most 60 s left |" in last_line(capsys)
    bar.close()


def test_a_round_of_tries_gives_its_own_time_left(bar, clock, capsys):
    bar.stage("population")
    bar.tries(0, 8)
    clock.now = 20.0
    bar.tries(2, 8)
    bar.update(1, 0, -1.0)
    assert "try 3 of 8, 60 s left in this round |" in last_line(capsys)


@pytest.mark.parametrize("sector", [{}, {"magnetisation": 0}], ids=["dense", "charges"])
def test_the_best_value_never_rises_and_ends_at_the_result(sector, monkeypatch, capsys):
    monkeypatch.setattr(progress_bar, "_REDRAW_SECONDS", 0.0)
    ham = atn.models.heisenberg(16, next_coupling=0.7, **sector)
    result = atn.anneal(ham, 6, seed=0, progbar=True)
    shown = [float(each) for each in re.findall(r"best (\S+),", capsys.readouterr().err)]
    assert len(set(shown)) > 5
    assert shown == sorted(shown, reverse=True)
    assert shown[-1] == pytest.approx(result.energy, abs=1e-6)


@pytest.mark.parametrize("wanted", [False, None])
def test_silent_when_off_or_without_a_terminal(wanted, capsys):
    bar = ProgressBar(wanted, Clock())
    with bar.watching():
        bar.stage("anneal")
        uncompiled("annealtn.contract.jit")(1)
        bar.update(1, 1, 0.0)
    bar.close()
    assert capsys.readouterr() == ("", "")


def test_a_run_leaves_its_best_value_on_the_screen(capsys):
    atn.anneal(atn.models.ising(8, field=0), 1, seed=0, progbar=True)
    assert "best -7," in last_line(capsys)
