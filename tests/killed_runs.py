"""Kills runs at random moments until they finish, and prints how they ended.

It is a program of its own, so that it can fork warm copies of itself cheaply and safely.
"""

import json
import multiprocessing
import os
import signal
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import annealtn as atn
from tests.glasses import couplings, lattice_edges

GLASS = atn.models.ising_glass(couplings(lattice_edges((5, 5)), 0), field=1.0)


def lone(**options):
    return atn.anneal(atn.models.ising(16), 12, steps=80, replicas=1, seed=0, **options)


def pooled(**options):
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        return atn.anneal(GLASS, 4, replicas=32, steps=60, executor=pool, seed=0, **options)


def exchange(**options):
    from annealtn_replica_exchange import ReplicaExchange

    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        strategy = ReplicaExchange(temperatures=4)
        return atn.anneal(GLASS, 2, strategy=strategy, steps=30, executor=pool, seed=0, **options)


def peps(**options):
    return atn.anneal(
        atn.models.ising((3, 4), field=0.5), 2, steps=60, replicas=1, seed=0, **options
    )


def bits(result):
    return [array.tobytes() for array in (*result.state.arrays, *vars(result.history).values())]


def killed_until_done(run, folder, seconds, rng):
    kills = drafts = 0
    while True:
        child = os.fork()
        if child == 0:
            try:
                os.setpgid(0, 0)
                run(logdir=folder, checkpoint_every=1, resume=True)
                os._exit(0)
            finally:
                os._exit(1)
        os.setpgid(child, child)
        time.sleep(rng.uniform(0.05, 0.3) * seconds * 1.1**kills)  # so that any one piece ends
        os.killpg(child, signal.SIGKILL)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status != -signal.SIGKILL:
            return {"status": status, "kills": kills, "mid-write": drafts}
        kills, drafts = kills + 1, drafts + any(folder.glob(".*.part"))


def main(root):
    warnings.simplefilter("ignore")
    atn.anneal(GLASS, 4, replicas=32, steps=12, seed=0)
    rng, outcomes = np.random.default_rng(0), {}
    for run in (lone, pooled, exchange, peps):
        run()
        start = time.perf_counter()
        expected = bits(run())
        folder = root / run.__name__
        outcome = killed_until_done(run, folder, time.perf_counter() - start, rng)
        outcomes[run.__name__] = outcome | {
            "same": bits(atn.load(folder / "result.npz")) == expected
        }
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
