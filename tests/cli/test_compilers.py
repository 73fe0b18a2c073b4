"""Processes that compile side by side share the work, and none is started without need."""

import os
import subprocess
import sys
from unittest.mock import Mock

import numba
import pytest

from annealtn import compilers
from annealtn.cli import main

KERNEL = "from annealtn.contract.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
HELD_UP = """
import sys
from numba.core import event
from own import twice

class Hold(event.Listener):
    def on_start(self, _):
        print("compiling", flush=True)
        sys.stdin.readline()
    def on_end(self, _):
        pass

with event.install_listener("numba:compile", Hold()):
    print("ready", flush=True)
    print(twice(2))
"""


@pytest.mark.parametrize("dies", [False, True])
def test_a_kernel_in_hand_is_waited_for_unless_its_compiler_dies(dies, tmp_path):
    (tmp_path / "own.py").write_text(KERNEL)
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, "-c", HELD_UP], **options) as first:
        assert [first.stdout.readline() for _ in range(2)] == ["ready\n", "compiling\n"]
        with subprocess.Popen([sys.executable, "-c", HELD_UP], **options) as second:
            assert second.stdout.readline() == "ready\n"
            if dies:
                first.kill()
            first.communicate(None if dies else "\n")
            assert second.communicate("\n")[0].split() == ["compiling"] * dies + ["4"]


@pytest.fixture
def started(monkeypatch):
    exercises = []
    monkeypatch.setattr(compilers, "start", lambda names, *_: exercises.extend(names) or Mock())
    monkeypatch.setattr(compilers, "_helpers", {})
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.delenv("ANNEALTN_COMPILE_AHEAD")
    return exercises


def compile_something():
    assert numba.njit(lambda x: x + 1)(1) == 2


def test_a_helper_starts_once_and_only_when_the_package_compiles(started):
    package = __name__.partition(".")[0]
    with compilers.ahead("nothing compiles", package=package):
        pass
    with compilers.ahead("another package does"):
        compile_something()
    assert started == []
    for _ in range(2):
        with compilers.ahead("wanted", package=package):
            compile_something()
    assert started == ["wanted"]


@pytest.mark.parametrize(("wanted", "is_ended"), [("second guess", False), ("other", True)])
def test_a_helper_that_guessed_wrong_gives_up_its_core(wanted, is_ended, started):
    for exercises in (["guess", "second guess"], [wanted]):
        with compilers.ahead(*exercises, package=__name__.partition(".")[0]):
            compile_something()
    assert started == ["guess", "second guess"] + [wanted] * is_ended
    assert compilers._helpers["guess"].kill.called == is_ended


@pytest.mark.parametrize("reason", ["one core", "forbidden"])
def test_no_helper_starts_without_a_spare_core_or_against_the_users_wish(
    reason, started, monkeypatch
):
    if reason == "one core":
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
    else:
        monkeypatch.setenv("ANNEALTN_COMPILE_AHEAD", "0")
    with compilers.ahead("wanted", package=__name__.partition(".")[0]):
        compile_something()
    assert started == []


def test_a_process_with_full_caches_starts_no_helper():
    script = """
from annealtn import compilers
compilers.has_spare_core = lambda: True
import annealtn as atn
atn.anneal(atn.models.ising(6), 2, seed=0)
print(compilers._helpers)
"""
    command = [sys.executable, "-c", script]
    for _ in range(2):  # the first may have to fill them
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed == "{}\n"


def test_compile_reports_a_helper_that_fails(monkeypatch, capsys):
    monkeypatch.setattr(compilers, "_SCRIPT", "raise SystemExit(1)")
    assert main(["compile", "--only", "classical"]) != 0
    assert "Compiling failed" in capsys.readouterr().err


def test_a_subkernel_can_call_a_kernel_that_another_process_compiled(tmp_path):
    (tmp_path / "own.py").write_text(KERNEL)
    script = """
from annealtn.contract.jit import _compile, subkernel
from own import twice
inner = subkernel(lambda x: twice(x))
print(_compile(lambda x: inner(x))(2), len(twice.stats.cache_hits))
"""
    for hits in (0, 1):
        printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        assert printed.split() == ["4", str(hits)]
