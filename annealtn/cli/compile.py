"""What ``annealtn compile`` does."""

import argparse
import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module

from annealtn import compilers
from annealtn.cli.flags import GROUPS
from annealtn.errors import AnnealError, AnnealFileError

_TYPES = "float64", "complex128"  # whose kernels share little, and take about as long


def execute(arguments: argparse.Namespace) -> None:
    if (folder := compilers.cache_folder()) is None:
        raise AnnealFileError(
            "There is no folder to keep compiled code in. Set NUMBA_CACHE_DIR to a writable one."
        )
    lanes = [[f"{group}:{dtype}" for group in arguments.only or GROUPS] for dtype in _TYPES]
    total, seconds = sum(map(len, lanes)), defaultdict[str, float](float)
    if not compilers.has_spare_core():
        lanes = [[each for pair in zip(*lanes, strict=True) for each in pair]]
    for done, line in enumerate(_side_by_side(lanes), 1):
        exercise, taken = line.split()
        group, dtype = exercise.split(":")
        seconds[group] += float(taken)
        if not arguments.json:
            print(f"{done:>2} of {total}  {group:<11}{dtype:<12}{float(taken):.1f} s", flush=True)
    report = {"folder": folder, "seconds": {name: round(s, 1) for name, s in seconds.items()}}
    print(json.dumps(report) if arguments.json else f"kept in {folder}")


def _side_by_side(lanes: Sequence[Sequence[str]]) -> Iterator[str]:
    """Give each lane of exercises a process, and yield their reports as they come."""
    reading, writing = os.pipe()
    processes = [compilers.start(lane, writing) for lane in lanes]
    os.close(writing)
    with suppress(RuntimeError):  # quimb has no cache that can be written
        import_module("quimb.tensor")  # which compiles too
    exercises = {each for lane in lanes for each in lane}
    with open(reading) as lines:
        yield from (line for line in lines if line.partition(" ")[0] in exercises)
    if any(process.wait() for process in processes):
        raise AnnealError("Compiling failed, as shown above. What was compiled is kept.")
