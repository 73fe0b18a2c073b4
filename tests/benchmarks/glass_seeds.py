"""How often the default call hits: on fresh quantum glasses, or on a folder's classical ones."""

import math
import warnings
from functools import partial

import annealtn as atn
from tests.benchmarks import glass_peers as peers
from tests.benchmarks.instances import BIQ_MAC, BOND_DIM, hits, quantum_glasses, repeat
from tests.benchmarks.measure import duration, print_table, timed

SEEDS = 10


def main(folder):
    warnings.simplefilter("ignore", atn.AnnealWarning)
    atn.anneal(atn.models.ising(8), 4, replicas=8, seed=0)
    if folder is None:
        rows = [quantum_row(name, ham) for name, ham in quantum_glasses(None, seeds=(1, 2))]
        print_table("The best is the lowest of these and of a search of 15 s.", rows)
        return
    paths = {name: folder / f"{name}.txt" for name in BIQ_MAC}
    rows = [classical_row(name, path) for name, path in paths.items() if path.exists()]
    print_table("Field 0, bond dimension 1, against proven optima.", rows)


def quantum_row(name, ham):
    runs = repeat(partial(peers.ours, ham), math.inf, most=SEEDS)
    longer = atn.anneal(ham, BOND_DIM, max_time=15, seed=SEEDS)
    best = min(longer.energy, *(run.energy for run in runs))
    return {"Instance": name, "Best": f"{best:.4f}", **counted(hits(runs, best), runs)}


def classical_row(name, path):
    ham = atn.models.ising_glass(atn.read_couplings(path))

    def solve(seed):
        seconds, result = timed(atn.anneal, ham, 1, seed=seed)
        return seconds, result.energy

    runs = repeat(solve, math.inf, most=SEEDS)
    count = sum(round(run.energy) == BIQ_MAC[name] for run in runs)
    return {"Instance": name, "Spins": len(ham.sites), **counted(count, runs)}


def counted(count, runs):
    seconds = sorted(run.seconds for run in runs)
    return {
        "Hits": f"{count}/{len(runs)}",
        "Median time": duration(seconds[len(runs) // 2]),
        "Longest": duration(seconds[-1]),
    }
