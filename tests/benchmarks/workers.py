"""Two workers against one, the bytes that travel, and the cost of a product state's sweep."""

import multiprocessing
import pickle
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx

import annealtn as atn
from tests.benchmarks.instances import BOND_DIM, quantum_glasses
from tests.benchmarks.measure import duration, print_table, timed, verdict
from tests.glasses import couplings

LONG_RUN = {"clock": time.perf_counter, "replicas": 4096, "seed": 0}


class Counting(ThreadPoolExecutor):
    """Records the bytes of each task, as (stage sent, orders sent, reports received)."""

    def __init__(self):
        super().__init__(1)
        self.tasks = []

    def submit(self, function, key, payload, batch):
        future = super().submit(function, key, payload, batch)
        self.tasks.append((len(payload or b""), len(batch), len(pickle.dumps(future.result()))))
        return future


def main():
    _, ham = next(quantum_glasses(None))
    atn.anneal(ham, BOND_DIM, replicas=16, seed=0)
    times = []
    for count in (1, 2):
        with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
            atn.anneal(ham, BOND_DIM, replicas=64, executor=pool, seed=0)
            times.append(timed(atn.anneal, ham, BOND_DIM, executor=pool, **LONG_RUN)[0])
    ratio = times[0] / times[1]
    row = {
        "One": duration(times[0]),
        "Two": duration(times[1]),
        "Speed-up": f"{ratio:.2f}x",
        "Met (1.6x)": verdict(ratio >= 1.6),
    }
    print_table(f"Worker processes on a 10x10 glass, {LONG_RUN['replicas']} replicas.", [row])

    with Counting() as counting:
        result = atn.anneal(ham, BOND_DIM, replicas=256, executor=counting, seed=0)
    sweeps = int(result.history.step[1] - result.history.step[0])
    _, sent, received = counting.tasks[5]
    row = {
        "Stage, once a worker and rung": f"{max(task[0] for task in counting.tasks) / 1e3:.0f} kB",
        "A replica and round, both ways": f"{(sent + received) / 256 / 1e3:.1f} kB",
        "Steps a round": sweeps,
        "Rounds": len(counting.tasks),
    }
    print_table("Traffic on the same glass.", [row])

    costs = {size: sweep_seconds(size) for size in (100, 1000)}
    row = {f"{size} spins": duration(seconds) for size, seconds in costs.items()}
    print_table(
        "A replica's sweep of a sparse glass.", [row | {"Ratio": f"{costs[1000] / costs[100]:.1f}"}]
    )


def sweep_seconds(size):
    """Time the steps between the first callback and the last, and print the rest of the call."""
    ham = atn.models.ising_glass(couplings(nx.random_regular_graph(4, size, seed=0).edges, 0))
    marks = []

    def mark(progress):
        marks.append((time.process_time(), progress.step))

    options = {"replicas": 32, "steps": 1000, "polish": False, "seed": 0, "callback": mark}
    total, _ = timed(atn.anneal, ham, 1, **options)
    (start, first), (end, last) = marks[0], marks[-1]
    print(f"\n{size} spins take {duration(total - (end - start))} before and after the sweeps.")
    return (end - start) / (last - first) / options["replicas"]
