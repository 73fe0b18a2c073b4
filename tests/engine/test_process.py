"""What a run shares with its process and machine: signals, BLAS and the kernel cache."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import threadpoolctl

import annealtn
from annealtn.contract.blas import blas_threads, one_thread
from annealtn.engine.signals import Signals
from annealtn.errors import Interrupted


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_process_forked_during_a_run_has_the_usual_handlers():
    with Signals().caught():
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
        if (child := os.fork()) == 0:
            os._exit(signal.getsignal(signal.SIGTERM) != signal.SIG_DFL)
        assert os.waitpid(child, 0)[1] == 0


def test_workers_that_die_of_the_same_signal_do_not_hide_it():
    def run():
        with (signals := Signals()).caught():
            signals.deferred = True
            signal.raise_signal(signal.SIGTERM)
            raise RuntimeError("the pool is broken")

    with pytest.raises(Interrupted):
        run()


def test_the_blas_limit_holds_until_the_last_of_overlapping_runs_ends():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with one_thread():
            first_in.set()
            second_in.wait(20)
            seen = blas_threads()
        first_out.set()
        return seen

    def second():
        first_in.wait(20)
        with one_thread():
            second_in.set()
            first_out.wait(20)
            return blas_threads()

    with threadpoolctl.threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        assert blas_threads() == 2
        assert [each.result() for each in [pool.submit(first), pool.submit(second)]] == [1, 1]
        assert blas_threads() == 2


MODULE = """
import sys, types

# Importing the whole package would take seconds.
sys.modules["annealtn"] = package = types.ModuleType("annealtn")
package.__path__, package.read_only = {path}, None

from annealtn.contract.jit import kernel
from factors import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""
PROBE = """
import json, resource, sys
from kernels import scaled
if sys.argv[1] == "full":
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(scaled(json.loads(sys.argv[2])), len(scaled.stats.cache_hits))
"""


def test_the_kernel_cache_is_never_stale_and_never_ends_a_run(tmp_path):
    def probes(*arguments, state="free"):
        own = {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        environment = os.environ | own
        options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
        commands = [[sys.executable, "-c", PROBE, state, each] for each in arguments]
        return [
            each.communicate()[0].strip()
            for each in [subprocess.Popen(c, **options) for c in commands]
        ]

    (tmp_path / "kernels.py").write_text(MODULE.format(path=list(annealtn.__path__)))
    (tmp_path / "factors.py").write_text("FACTOR = 2")
    assert probes("3", "1.5") == ["6 0", "3.0 0"]  # two cold workers at once
    assert probes("3", "1.5") == ["6 1", "3.0 1"]
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:500])
    assert probes("3", state="full") == ["6 0"]
    assert not list(tmp_path.rglob("*.part"))
    assert probes("3") == ["6 0"]
    (tmp_path / "factors.py").write_text("FACTOR = 5")
    assert probes("3") == ["15 0"]
