"""Classical problems: graphs against dwave-samplers' annealer, heavy penalties, and large sizes."""

import math
import statistics
import time
import warnings

import networkx as nx
import numpy as np

import annealtn as atn
from tests import penalties
from tests.benchmarks.measure import duration, in_fresh_process, print_table, timed, verdict

SEEDS, PEER_SEEDS = 5, 3
PEER = {"num_reads": 20, "num_sweeps": 10_000}

SCRIPT = """
import json, tempfile, time, warnings
import numpy as np
import annealtn as atn
from tests.benchmarks.classical import regular_graph
from tests.benchmarks.measure import peak_memory_mb, timed

warnings.simplefilter("ignore")
atn.anneal(atn.models.ising_glass({{(0, 1): 1.0}}), 1, seed=0)
rng = np.random.default_rng(0)
given = regular_graph({spins}, rng) if {sparse} else np.triu(rng.normal(size=({spins}, {spins})), 1)
intake, ham = timed(atn.models.ising_glass, given)
call, result = timed(atn.anneal, ham, 1, max_time={limit}, seed=0)
with tempfile.TemporaryDirectory() as folder:
    after, _ = timed(lambda: (result.variance, result.spins, result.save(folder + "/result")))
print(json.dumps([intake, call, after, peak_memory_mb(), result.energy]))
"""


def main(folder):
    warnings.simplefilter("ignore", atn.AnnealWarning)
    atn.anneal(atn.models.ising_glass({(0, 1): 1.0}), 1, seed=0)
    graphs = drawn_graphs() if folder is None else stored_graphs(folder)
    print_table("The peer takes 20 reads of 10,000 sweeps.", [race(*each) for each in graphs])
    print_table("Penalties of 100 times the costs, on defaults.", list(penalty_rows()))
    sizes = [
        (2000, True, 2),
        (20_000, True, 10),
        (200_000, True, 10),
        (200, False, 2),
        (2000, False, 10),
    ]
    print_table("Cost against size.", [size_row(*size) for size in sizes])
    print_table("10,000 Pauli strings on 20 qubits.", [pauli_row(most) for most in (4, 20)])


def stored_graphs(folder):
    for path in sorted(folder.glob("G*.txt"), key=lambda path: (len(path.name), path.name)):
        yield path.stem, atn.read_couplings(path).pairs


def drawn_graphs():
    rng = np.random.default_rng(0)
    graphs = {
        "Random, 1,000 nodes": (nx.gnm_random_graph(1000, 10_000, seed=0), [1.0]),
        "Scale-free, 1,000 nodes": (nx.barabasi_albert_graph(1000, 6, seed=0), [1.0]),
        "Torus, 40x40, ±1": (nx.grid_2d_graph(40, 40, periodic=True), [-1.0, 1.0]),
        "Cubic, 10x10x10, ±1": (nx.grid_graph((10, 10, 10), periodic=True), [-1.0, 1.0]),
    }
    for name, (graph, weights) in graphs.items():
        yield name, {edge: float(rng.choice(weights)) for edge in graph.edges}


def race(name, pairs):
    from dwave.samplers import SimulatedAnnealingSampler

    sample = SimulatedAnnealingSampler().sample_ising
    runs = [timed(sample, {}, pairs, seed=seed, **PEER) for seed in range(PEER_SEEDS)]
    seconds = statistics.median(each for each, _ in runs)
    theirs = [samples.first.energy for _, samples in runs]
    ham, target = atn.models.ising_glass(pairs), statistics.median(theirs)
    ours = [atn.anneal(ham, 1, max_time=seconds, seed=seed).energy for seed in range(SEEDS)]
    # A run is given half the peer's time, and is timed to its first state that is as low.
    reached = statistics.median(time_to(ham, target, seconds / 2, seed) for seed in range(SEEDS))
    return {
        "Graph": name,
        "Peer's time": duration(seconds),
        "Peer's mean": f"{np.mean(theirs):.1f}",
        "Our mean": f"{np.mean(ours):.1f}",
        "Our time to its median": duration(reached),
        "Met": verdict(np.mean(ours) <= np.mean(theirs) and reached <= seconds / 2),
    }


def time_to(ham, target, limit, seed):
    start = time.perf_counter()
    result = atn.anneal(ham, 1, max_time=limit, callback=lambda now: now.best <= target, seed=seed)
    return time.perf_counter() - start if result.energy <= target else math.inf


def penalty_rows():
    problems = {
        "Colouring, 15 nodes and 4 colours": penalties.colouring(10),
        "Knapsack, 50 items": penalties.knapsack(10),
        "Knapsack, values that follow the weights": penalties.knapsack(11, correlated=True),
    }
    for name, (ham, optimum) in problems.items():
        runs = [timed(atn.anneal, ham, 1, seed=seed) for seed in range(10)]
        missed = [result for _, result in runs if result.energy > optimum + 1e-3]
        yield {
            "Problem": name,
            "Variables": len(ham.sites),
            "Hits": f"{10 - len(missed)}/10",
            "Silent misses": sum(result.converged for result in missed),
            "Median time": duration(statistics.median(seconds for seconds, _ in runs)),
        }


def regular_graph(spins, rng):
    """Three edges at each node. Unlike networkx's, it takes no memory of its own to speak of."""
    while True:
        edges = np.sort(rng.permutation(3 * spins).reshape(-1, 2) // 3)
        if (edges[:, 0] != edges[:, 1]).all() and len(np.unique(edges, axis=0)) == len(edges):
            return dict.fromkeys(map(tuple, edges.tolist()), 1.0)


def size_row(spins, sparse, limit):
    script = SCRIPT.format(spins=spins, sparse=sparse, limit=limit)
    intake, call, after, memory, energy = in_fresh_process(script)
    couplings = 3 * spins // 2 if sparse else spins * (spins - 1) // 2
    return {
        "Graph": f"{'3-regular' if sparse else 'Complete'}, {spins:,}",
        "Couplings": f"{couplings:,}",
        "Intake": duration(intake),
        "Call": f"{duration(call)} of {limit} s",
        "Variance, spins and file": duration(after),
        "Memory": f"{memory:.0f} MB",
        "Energy per spin": f"{energy / spins:.4f}",
    }


def pauli_row(most):
    rng, terms = np.random.default_rng(0), {}
    while len(terms) < 10_000:
        qubits = sorted(rng.choice(20, rng.integers(1, most + 1), replace=False))
        terms[" ".join(f"{rng.choice(list('XYZ'))}{k}" for k in qubits)] = rng.normal()
    intake, ham = timed(atn.models.pauli_sum, terms)
    building, width = timed(lambda: ham.mpo.widths.max())
    return {"Longest": most, "Intake": duration(intake), "MPO": duration(building), "Width": width}
