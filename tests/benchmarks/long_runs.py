"""What a checkpoint costs, whether memory grows with the steps, and how soon a signal acts."""

import os
import signal
import tempfile
import threading
import time

import annealtn as atn
from annealtn.results import archive
from tests.benchmarks.instances import quantum_glasses
from tests.benchmarks.measure import (
    duration,
    in_fresh_process,
    print_table,
    seconds_per_step,
    verdict,
)

DEFAULT_INTERVAL = 600
MEMORY_SCRIPT = """
import annealtn as atn
from tests.benchmarks.measure import peak_memory_mb
atn.anneal(atn.models.ising(4), 1, steps={steps}, replicas=1, polish=False, seed=0)
print(peak_memory_mb())
"""


def main():
    atn.anneal(atn.models.ising(8), 4, replicas=8, seed=0)
    atn.anneal(atn.models.ising((2, 2)), 2, steps=8, seed=0)
    _, glass = next(quantum_glasses(None))
    runs = {
        "1,000 sites, bond 16": (atn.models.ising(1000), 16, {"schedule": "exponential"}),
        "Glass, 4,096 replicas": (glass, 8, {"replicas": 4096, "steps": None}),
        "7x7 PEPS": (atn.models.ising((7, 7)), 2, {}),
    }
    print_table("SIGTERM after 3 s.", [stopped(name, *run) for name, run in runs.items()])
    bookkeeping()
    peaks = {steps: in_fresh_process(MEMORY_SCRIPT.format(steps=steps)) for steps in (10**5, 10**7)}
    row = {f"{steps:,} steps": f"{peak:.0f} MB" for steps, peak in peaks.items()}
    print_table("Peak memory.", [row | {"Met (10%)": verdict(peaks[10**7] < 1.1 * peaks[10**5])}])


def stopped(name, ham, bond_dim, options):
    writes, real_write = [], archive.write

    def write(path, *arguments):
        start = time.perf_counter()
        real_write(path, *arguments)
        writes.append((time.perf_counter() - start, path.stat().st_size))

    archive.write, sent = write, time.perf_counter() + 3
    threading.Timer(3, os.kill, (os.getpid(), signal.SIGTERM)).start()
    try:
        with tempfile.TemporaryDirectory() as folder:
            atn.anneal(ham, bond_dim, logdir=folder, seed=0, **{"steps": 10**5} | options)
    except atn.Interrupted:
        delay = time.perf_counter() - sent
    finally:
        archive.write = real_write
    seconds, size = writes[-1]
    return {
        "Run": name,
        "Stops, saved, after": duration(delay),
        "Checkpoint": f"{size / 1e6:.1f} MB",
        "One write": duration(seconds),
        "Share of 10 min": f"{seconds / DEFAULT_INTERVAL:.3%}",
    }


def bookkeeping():
    def run(steps, **options):
        atn.anneal(
            atn.models.ising(40), 2, steps=steps, replicas=1, polish=False, seed=0, **options
        )

    def run_with_logdir(steps):
        with tempfile.TemporaryDirectory() as folder:
            run(steps, logdir=folder)

    plain, kept = (seconds_per_step(each, 3000, 5) for each in (run, run_with_logdir))
    row = {
        "Without": duration(plain),
        "With logdir": duration(kept),
        "Cost": f"{kept / plain - 1:.1%}",
    }
    print_table("A step of 40 sites at bond dimension 2, first and last write included.", [row])
