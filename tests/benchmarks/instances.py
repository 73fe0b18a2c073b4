"""The glass families, drawn afresh or read from a folder, and time to solution."""

import math
from typing import NamedTuple

import annealtn as atn
from tests.glasses import complete_edges, couplings, lattice_edges

HIT = 2e-4  # relative distance from the best known energy
BOND_DIM = 8

# name: (edges, deviation of the couplings, field). A file of that name gets that field.
FAMILIES = {
    "square100": (list(lattice_edges((10, 10))), 1.0, 0.5),
    "square144": (list(lattice_edges((12, 12))), 1.0, 0.7),
    "cubic100": (list(lattice_edges((5, 5, 4))), 1.0, 0.7),
    "complete64": (list(complete_edges(64)), 0.25, 0.4),
}

# Proven optima of instances from the Biq Mac library (A. Wiegele; the toroidal ones are by
# F. Liers, M. Jünger, G. Reinelt and G. Rinaldi), as the sum of weights minus twice the best cut.
BIQ_MAC = {
    "g05_60.0": -187,
    "pm1s_100.0": -229,
    "t2g10_5555": -12933724,
    "t3g5_5555": -21430078,
    "t3g6_5555": -36845231,
    "t2g15_5555": -29546455,
}


class Run(NamedTuple):
    seconds: float
    energy: float


def quantum_glasses(folder, seeds=(0,)):
    """Yield (name, Hamiltonian)."""
    for name, (edges, deviation, field) in FAMILIES.items():
        if folder is None:
            for seed in seeds:
                yield (
                    f"{name}, seed {seed}",
                    atn.models.ising_glass(couplings(edges, seed, deviation), field),
                )
        else:
            for path in sorted(folder.glob(f"{name}*")):
                yield path.name, atn.models.ising_glass(atn.read_couplings(path), field)


def repeat(solve, seconds, most=20):
    """Run `solve(seed)` until the time is used, at least once."""
    runs = []
    while len(runs) < most and sum(run.seconds for run in runs) < seconds:
        runs.append(Run(*solve(len(runs))))
    return runs


def hits(runs, best):
    return sum(run.energy <= best + HIT * abs(best) for run in runs)


def time_to_solution(runs, best):
    return time_to_hit(runs, hits(runs, best))


def time_to_hit(runs, count):
    """Seconds to hit with 99% confidence. With no hit, a lower limit: as if the next one hit."""
    mean = sum(run.seconds for run in runs) / len(runs)
    rate = count / len(runs) if count else 1 / (len(runs) + 1)
    return mean if rate >= 0.99 else mean * math.log(0.01) / math.log(1 - rate)


def summary(runs, best):
    count = hits(runs, best)
    return f"{count}/{len(runs)}, {'' if count else 'over '}{time_to_solution(runs, best):.3g} s"
