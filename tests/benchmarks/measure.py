"""Timing, fresh processes and Markdown tables, shared by the benchmarks."""

import gc
import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

_CHECKOUT = Path(__file__).resolve().parents[2]


class Outcome(NamedTuple):
    seconds: float
    energy: float


def timed(function, *arguments, clock=time.process_time, **options):
    """Call `function`, and return the seconds that it took and its value.

    On one thread, processor time is the elapsed time less what other programs took.
    """
    gc.collect()  # so that it does not pay for an earlier call's garbage
    start = clock()
    value = function(*arguments, **options)
    return clock() - start, value


def seconds_per_step(run, steps, repeats=3):
    """The median warm time of `run(steps)`, divided by `steps`."""
    run(steps)
    times = sorted(timed(lambda: run(steps))[0] for _ in range(repeats))
    return times[repeats // 2] / steps


def in_fresh_process(script, **environment):
    """Run Python source in a new interpreter, and return the JSON on its last line of output."""
    process = subprocess.run(
        [sys.executable, "-c", script],
        cwd=_CHECKOUT,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(process.stdout.splitlines()[-1])


def peak_memory_mb():
    """The most memory that this process has had resident."""
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux ru_maxrss starts from the parent's size, which can hide the child's own.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes


def duration(seconds):
    if seconds >= 1:
        return f"{seconds:.2f} s"
    if seconds >= 1e-3:
        return f"{seconds * 1e3:.1f} ms"
    return f"{seconds * 1e6:.0f} us"


def verdict(met):
    return "yes" if met else "NO"


def print_table(title, rows):
    """Print rows, each a dict from column heading to cell, as a Markdown table."""
    lines = [list(rows[0]), *([str(cell) for cell in row.values()] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for line in lines:
        cells = (cell.ljust(width) for cell, width in zip(line, widths, strict=True))
        print(f"| {' | '.join(cells)} |", flush=True)
