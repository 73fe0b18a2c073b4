"""How long a new process waits, with the compiler's cache empty and then full."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median

from tests.benchmarks.measure import duration, print_table, verdict

IMPORT = "-c", "import quimb.tensor"
SOLVE = "import annealtn as atn; atn.anneal(atn.models.{}, 8, seed=0)"
DENSE = "-c", SOLVE.format("ising(40)")
CHARGES = "-c", SOLVE.format("heisenberg(40, magnetisation=0)")
SHELL = "-m", "annealtn"
REPEATS = 3


def main():
    unit = from_empty_cache(IMPORT)
    rows = [
        row("A first result", from_empty_cache(DENSE), 2.5 * unit, unit),
        row("A first result with charges", from_empty_cache(CHARGES), 2.5 * unit, unit),
    ]
    with tempfile.TemporaryDirectory() as cache:
        rows.append(row("annealtn compile", seconds((*SHELL, "compile"), cache), 8 * unit, unit))
        later = median(seconds(DENSE, cache) for _ in range(REPEATS))
    helped = median(from_empty_cache((*SHELL, "--help")) for _ in range(REPEATS))
    rows += [row("A later result", later, 4.0, unit), row("annealtn --help", helped, 0.5, unit)]
    print_table(
        f"Wall time of a whole process on {os.cpu_count()} cores, for 40 sites at bond dimension 8."
        f" The unit is quimb's own first import, which takes {duration(unit)}.",
        rows,
    )


def from_empty_cache(arguments):
    with tempfile.TemporaryDirectory() as cache:
        return seconds(arguments, cache)


def seconds(arguments, cache):
    start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    return time.perf_counter() - start


def row(event, taken, target, unit):
    print(event, duration(taken), flush=True)
    return {
        "Process": event,
        "Time": duration(taken),
        "Units": f"{taken / unit:.2g}",
        "Target": duration(target),
        "Met": verdict(taken <= target),
    }
