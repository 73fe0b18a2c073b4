"""Quenches and a cooling against quimb and TeNPy at equal error, and the cost of a long chain."""

import itertools
import json
import warnings
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

import annealtn as atn
from annealtn.contract.vectors import sparse_matrix
from tests.benchmarks.measure import duration, in_fresh_process, peak_memory_mb, print_table, timed

LENGTH, POWER, BETA = 64, 1.5, 8.0
TOLS = [(tol,) for tol in (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4)]
HOPPING = (np.eye(LENGTH, k=1) + np.eye(LENGTH, k=-1)) / 2  # the XX chain, as free fermions


def xx_chain(length):
    return atn.models.heisenberg(length, anisotropy=0)


def long_range_chain(length):
    pairs = itertools.combinations(range(length), 2)
    terms = [(-((j - i) ** -POWER), ("Z", i), ("Z", j)) for i, j in pairs]
    return atn.models.operator_sum(terms + [(-1.0, ("X", k)) for k in range(length)])


def quench(ham, pattern, end, bond_dim, tol):
    levels = np.resize(pattern, len(ham.sites)).tolist()
    return atn.evolve(ham, levels, [end], bond_dim, tol=tol, measure={"Sz": "Sz"})


def heights(*arguments):
    return quench(*arguments).values["Sz"][0]


def cooled(length, rtol):
    ham = xx_chain(length)
    return atn.thermal_average(ham, ham, 1 / BETA, 256, rtol=rtol)


def race(title, exact, programs, goals):
    """Each program is a function and its settings. For each goal, its fastest setting counts."""
    runs = {name: [] for name in programs}
    for name, (solve, settings) in programs.items():
        for setting in settings:
            seconds, values = timed(solve, *setting)
            runs[name].append((seconds, np.max(abs(values - exact)), setting))
    rows = []
    for goal in goals:
        best = {k: min((r for r in v if r[1] <= goal), default=None) for k, v in runs.items()}
        cells = {
            name: f"{duration(run[0])}, {run[1]:.0e} at {np.round(run[2], 7)}"
            if run
            else "not reached"
            for name, run in best.items()
        }
        ours, *theirs = (run[0] if run else np.nan for run in best.values())
        ratio = f"{np.fmin.reduce(theirs) / ours:.1f}"
        rows.append({"Error": f"{goal:.0e}", **cells, "Fastest peer / ours": ratio})
    print_table(title, rows)


def race_xx(peers):
    exact = abs(scipy.linalg.expm(-4j * HOPPING)) ** 2 @ np.resize([0.5, -0.5], LENGTH)
    settings = list(itertools.product((2 / 3, 0.5, 1 / 3), (1e-4, 3e-5, 1e-5, 3e-6)))
    programs = {
        "annealtn": (partial(heights, xx_chain(LENGTH), [0, 1], 4.0, 256), TOLS),
        "quimb TEBD": (partial(peers.quimb_xx, LENGTH, 4.0), settings),
        "TeNPy TEBD": (partial(peers.tenpy_xx, LENGTH, 4.0), settings),
    }
    race("<Sz> of the XX chain of 64 at t = 4.", exact, programs, (1e-4, 2e-5, 4e-6))


def race_long_range(peers, length=14):
    ham = long_range_chain(length)
    vector = scipy.sparse.linalg.expm_multiply(-2j * sparse_matrix(ham), np.eye(1, 2**length)[0])
    exact = (0.5 - np.indices(ham.dims).reshape(length, -1)) @ abs(vector) ** 2
    settings = list(itertools.product((0.2, 0.1, 0.05), (1e-5, 1e-7)))
    programs = {
        "annealtn": (partial(heights, ham, [0], 2.0, 64), TOLS),
        "TeNPy TDVP": (partial(peers.tenpy_long_range(length, POWER, 64), 2.0), settings),
    }
    race("<Sz> of the long-range Ising chain of 14 at t = 2.", exact, programs, (2e-4, 2e-5, 3e-6))


def race_cooling(peers):
    levels = np.linalg.eigvalsh(HOPPING)
    exact = np.mean(levels / (1 + np.exp(BETA * levels)))
    settings = list(itertools.product((1.0, 2 / 3, 0.5), (1e-4, 3e-5, 1e-5)))
    rtols = [(rtol,) for rtol in (1e-2, 1e-3, 3e-4, 1e-4)]
    programs = {
        "annealtn": (lambda rtol: cooled(LENGTH, rtol).value / LENGTH, rtols),
        "TeNPy": (lambda *each: peers.tenpy_thermal_xx(LENGTH, BETA, *each) / LENGTH, settings),
    }
    race("The energy a site of the XX chain of 64 at β = 8.", exact, programs, (1e-6,))


def print_longer_chain():
    runs = {tol: timed(quench, long_range_chain(32), [0], 2.0, 64, tol) for (tol,) in TOLS[:4]}
    finest = list(runs.values())[-1][1].values["Sz"]
    rows = [
        {
            "tol": tol,
            "Time": duration(seconds),
            "Stated distance": f"{run.error[-1]:.0e}",
            "<Sz> from the last row": f"{abs(run.values['Sz'] - finest).max():.0e}",
        }
        for tol, (seconds, run) in runs.items()
    ]
    print_table("The long-range Ising chain of 32, at bond dimension 64.", rows)


def cost(kind, length):
    """Print the seconds and the added memory, at the same accuracy for each site."""
    solve = {
        "evolve": lambda n: quench(xx_chain(n), [0, 1], 3.0, 256, 1e-4 * np.sqrt(n)),
        "purification": lambda n: cooled(n, 1e-3),
    }[kind]
    solve(12)
    before = peak_memory_mb()
    print(json.dumps([timed(solve, length)[0], peak_memory_mb() - before]))


def print_scaling():
    rows = []
    for kind, length in itertools.product(("evolve", "purification"), (100, 300, 1000)):
        seconds, memory = in_fresh_process(f"from {__name__} import *; cost({kind!r}, {length})")
        figures = {"Time": duration(seconds), "Added memory": f"{memory:.0f} MB"}
        rows.append({"Solver": kind, "Sites": length, **figures})
    print_table("The XX chain, to t = 3 or β = 8.", rows)


def main():
    from tests.benchmarks import evolution_peers as peers

    warnings.simplefilter("ignore")  # of narrow bonds, and TeNPy's of its own "4_opt"
    quench(xx_chain(12), [0, 1], 1.0, 64, 1e-3)  # loads the kernels
    cooled(12, 0.1)
    race_xx(peers)
    race_long_range(peers)
    race_cooling(peers)
    print_longer_chain()
    print_scaling()
