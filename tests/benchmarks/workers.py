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

LONG_RUN = {"clock": time.perf_counter, "replicas": 512, "seed": 0}


class Counting(ThreadPoolExecutor):
    """Adds up the bytes that travel, and the seconds for which its one worker is busy."""

    def __init__(self):
        super().__init__(1)
        self.problem = self.traffic = self.tasks = self.seconds = 0

    def submit(self, function, key, payload, parcel):
        start = time.process_time()
        future = super().submit(function, key, payload, parcel)
        answer = future.result()
        self.seconds += time.process_time() - start
        self.problem += len(payload or b"")
        self.traffic, self.tasks = self.traffic + len(parcel + pickle.dumps(answer)), self.tasks + 1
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

    rows = [traffic(ham, replicas) for replicas in ("auto", 512)]
    print_table("Traffic on the same glass, for each second that a worker is busy.", rows)

    costs = {size: sweep_seconds(size) for size in (100, 1000)}
    row = {f"{size} spins": duration(seconds) for size, seconds in costs.items()}
    print_table(
        "A replica's sweep of a sparse glass.", [row | {"Ratio": f"{costs[1000] / costs[100]:.1f}"}]
    )


def traffic(ham, replicas):
    with Counting() as counting:
        atn.anneal(ham, BOND_DIM, replicas=replicas, executor=counting, seed=0)
    rate = counting.traffic / counting.seconds / 1e3
    return {
        "Replicas": replicas,
        "The problem, once": f"{counting.problem / 1e3:.0f} kB",
        "Tasks": counting.tasks,
        "Busy": duration(counting.seconds),
        "Both ways": f"{rate:.0f} kB/s",
        "Met (100 kB/s)": verdict(rate < 100),
    }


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
