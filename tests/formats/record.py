"""Run the cases with the annealtn that is installed.

    python -m tests.formats.record files FOLDER   stores its results and checkpoints
    python -m tests.formats.record four FOLDER    stores the half-done runs of format 4
    python -m tests.formats.record five FOLDER    the same for format 5, and its new results
    python -m tests.formats.record bits           prints a hash of each seeded result

Two checkouts that print the same hashes on one machine differ in no bit of these results. Run each
twice: kernels that were just compiled can round otherwise than those read from numba's cache.
"""

import hashlib
import json
import os
import sys
import tempfile
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path
from unittest import mock

import numpy as np

import annealtn as atn
from tests.formats.cases import (
    CHECKPOINTS,
    FORMAT_4_CHECKPOINTS,
    FORMAT_5_CHECKPOINTS,
    RESULTS,
    SEEDED,
)


class PowerCut(BaseException):
    pass


def run_until(run, folder, last_write, name="checkpoint.npz"):
    """Run with a checkpoint at every step, and die after that write. Return the writes made."""
    writes, replace = count(1), os.replace

    def replace_and_count(draft, path):
        replace(draft, path)
        if Path(path).name == name and next(writes) == last_write:
            raise PowerCut

    with mock.patch("os.replace", replace_and_count), suppress(PowerCut):
        run(logdir=folder, checkpoint_every=1)
    (folder / ".lock").unlink()
    return next(writes) - 1


def figures(outcome):
    """The numbers that a solver returned."""
    if isinstance(outcome, list):
        return [result.energy for result in outcome]
    if isinstance(outcome, atn.Result):
        return [outcome.energy]
    return [float(outcome.value)] if hasattr(outcome, "value") else [outcome.captured_weight]


def describe(result):
    names = [
        "energy",
        "energy_before_polish",
        "objective_value",
        "sector_distance",
        "seed",
        "variance",
    ]
    minima = [[minimum.energy, minimum.families] for minimum in result.minima]
    return {name: getattr(result, name) for name in names} | {
        "minima": minima,
        "repr": repr(result),
    }


def store_half_done(root, cases):
    record = {}
    for name, (run, share) in cases.items():
        with tempfile.TemporaryDirectory() as scratch:
            writes = run_until(run, Path(scratch), None)
        seen = []
        watched = run
        if getattr(run, "func", atn.anneal) is atn.anneal:

            def watched(run=run, seen=seen, **options):
                return run(callback=seen.append, **options)

        run_until(watched, root / "checkpoints" / name, round(share * writes))
        record[name] = {
            "undisturbed": figures(run()),
            "history": [[each.step, each.beta, each.value, each.best] for each in seen],
        }
    return record


def store(root):
    record = {"results": {}, "checkpoints": store_half_done(root, CHECKPOINTS)}
    (root / "results").mkdir(parents=True)
    for name, run in RESULTS.items():
        result = run()
        result.save(root / "results" / f"{name}.npz")
        record["results"][name] = describe(result)
    outcomes = {name: run() for name, run in SEEDED.items()}
    record["seeded"] = {name: [digest(each), figures(each)[-1]] for name, each in outcomes.items()}
    (root / "record.json").write_text(json.dumps(record) + "\n")


def digest(outcome):
    hashed = hashlib.sha256(np.array(figures(outcome)).tobytes())
    for result in outcome if isinstance(outcome, list) else [outcome]:
        if isinstance(result, atn.Result):
            numbers = [minimum.objective_value for minimum in result.minima]
            hashed.update(np.array([*numbers, result.energy_before_polish]).tobytes())
            hashed.update(result.history.value.tobytes())
    return hashed.hexdigest()[:12]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "files":
        store(Path(sys.argv[2]))
    elif sys.argv[1] == "four":
        record = {"checkpoints": store_half_done(Path(sys.argv[2]), FORMAT_4_CHECKPOINTS)}
        (Path(sys.argv[2]) / "record.json").write_text(json.dumps(record) + "\n")
    elif sys.argv[1] == "five":
        for name, (run, file, last_write) in FORMAT_5_CHECKPOINTS.items():
            run_until(run, Path(sys.argv[2]) / name, last_write, file)
            if file == "progress.npz":
                run().save(Path(sys.argv[2]) / f"{name}.npz")
    else:
        for name, run in SEEDED.items():
            outcome = run()
            print(f"{name:26}{digest(outcome)} {figures(outcome)[-1]!r}", flush=True)
