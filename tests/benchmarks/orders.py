"""The annealed order of the sites, for Heisenberg magnets on graphs at zero magnetisation."""

import itertools
import statistics
import warnings

import networkx as nx
import numpy as np

import annealtn as atn
from tests.benchmarks.measure import print_table, timed
from tests.glasses import lattice_edges

BOND_DIM, SEEDS = 16, 10


def drawn(rng):
    yield "3-regular, 32", dict.fromkeys(nx.random_regular_graph(3, 32, seed=1).edges, 1.0)
    yield "Disordered 6x5", {edge: rng.exponential() for edge in lattice_edges((6, 5))}
    points = rng.random((22, 2))
    pairs = itertools.combinations(range(22), 2)
    yield "Scattered, 22", {(i, j): np.exp(-6 * np.hypot(*points[i] - points[j])) for i, j in pairs}
    yield "Chain, 30", dict.fromkeys(lattice_edges((30,)), 1.0)
    around = [(4 * i, 4 * i + 3) for i in range(6)]
    yield "Cylinder, 6x4", dict.fromkeys([*lattice_edges((6, 4)), *around], 1.0)


def main(folder):
    warnings.simplefilter("ignore", atn.AnnealWarning)
    atn.anneal(atn.models.heisenberg(10, magnetisation=0), 4, order="anneal", replicas=8, seed=0)
    graphs = drawn(np.random.default_rng(0))
    if folder:
        graphs = ((path.stem, atn.read_couplings(path).pairs) for path in sorted(folder.glob("*")))
    print_table(f"At bond dimension {BOND_DIM}.", [row(*graph) for graph in graphs])


def row(name, pairs):
    terms = [(w, (a, i), (a, j)) for (i, j), w in pairs.items() for a in ("Sx", "Sy", "Sz")]
    ham, sector = atn.models.operator_sum(terms), atn.Charge([0.5, -0.5], 0)

    def run(order, seed=0):
        seconds, result = timed(atn.anneal, ham, BOND_DIM, order=order, sector=sector, seed=seed)
        return seconds, result.energy

    (plain, given), (_, auto) = run(None), run("auto")
    times, energies = zip(*(run("anneal", seed) for seed in range(SEEDS)), strict=True)
    cells = {
        "Graph": name,
        "Given": f"{given:.4f}",
        "auto": f"{auto:.4f}",
        "anneal": f"{min(energies):.4f} to {max(energies):.4f}",
        "Within 0.1% of the best": sum(each <= 0.999 * min(energies) for each in energies),
        "Plain call": f"{plain:.1f} s",
        "Median time": f"{statistics.median(times):.1f} s",
    }
    print(*cells.values(), np.round(energies, 4), flush=True)
    return cells
