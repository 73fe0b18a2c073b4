"""How long a new process waits, with the compiler's cache empty and then full."""

import tempfile
import time
from statistics import median

from tests.benchmarks.measure import duration, in_fresh_process, print_table, verdict

COMPILING_TARGET_SECONDS = 20
CACHED_TARGET_SECONDS = 3
CACHED_REPEATS = 3

# The wall clock is the one that parent and child are sure to share.
SCRIPT = """
import json
import time
import quimb.tensor

imported = time.time()
import annealtn as atn

step_times = []
atn.anneal(
    atn.models.ising(40), 8, seed=0, callback=lambda progress: step_times.append(time.time())
)
print(json.dumps({"quimb": imported, "first_step": step_times[0], "result": time.time()}))
"""


def main():
    with tempfile.TemporaryDirectory() as cache:
        compiling = seconds_from_launch(cache)
        cached = median(seconds_from_launch(cache)["first_step"] for _ in range(CACHED_REPEATS))
    print_table(
        "A default call on 40 Ising sites at bond dimension 8. Times include Python and imports.",
        [
            table_row("Result, empty cache", compiling["result"], COMPILING_TARGET_SECONDS),
            table_row("First step, full cache", cached, CACHED_TARGET_SECONDS),
        ],
    )
    print(f"With an empty cache, quimb's import takes {duration(compiling['quimb'])} of that.")


def seconds_from_launch(cache):
    launch = time.time()
    moments = in_fresh_process(SCRIPT, NUMBA_CACHE_DIR=cache)
    return {event: moment - launch for event, moment in moments.items()}


def table_row(event, seconds, target):
    return {
        "From process start to": event,
        "Time": duration(seconds),
        "Target": f"{target} s",
        "Met": verdict(seconds <= target),
    }
