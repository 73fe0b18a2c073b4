"""Time to solution on the four glass families, against every peer."""

import warnings
from functools import partial

import annealtn as atn
from tests.benchmarks import glass_peers as peers
from tests.benchmarks.instances import Run, quantum_glasses, repeat, summary, time_to_solution
from tests.benchmarks.measure import print_table

RECIPE_RUNS = 4


def main(folder):
    warnings.simplefilter("ignore")
    atn.anneal(atn.models.ising(8), 4, replicas=8, seed=0)
    rows = [row(name, ham) for name, ham in quantum_glasses(folder)]
    print_table(
        "Hits within 2e-4 of the best energy, and the time to a hit with 99% confidence.", rows
    )


def row(name, ham):
    recipes = [peers.classical_then_dmrg(ham, seed) for seed in range(RECIPE_RUNS)]
    runs = {
        "annealtn": repeat(partial(peers.ours, ham), 300, most=10),
        "DMRG2 restarts": repeat(partial(peers.dmrg_restart, ham), 50),
        "Classical, 1 DMRG": [Run(*one) for one, _ in recipes],
        "Classical, 3 DMRG": [Run(*three) for _, three in recipes],
        "TeNPy, mixer": repeat(partial(peers.tenpy_with_mixer, ham), 20),
        "Basin hopping": repeat(partial(peers.basin_hopping, ham), 1),
    }
    best = min(run.energy for method in runs.values() for run in method)
    times = {method: time_to_solution(these, best) for method, these in runs.items()}
    recipe = min(times["Classical, 1 DMRG"], times["Classical, 3 DMRG"])
    return {
        "Instance": name,
        "Best": f"{best:.4f}",
        **{method: summary(these, best) for method, these in runs.items()},
        "Restarts / ours": f"{times['DMRG2 restarts'] / times['annealtn']:.0f}x",
        "Recipe / ours": f"{recipe / times['annealtn']:.1f}x",
    }
