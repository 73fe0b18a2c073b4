"""How often the default call hits on rugged landscapes, and whether it says so when it misses."""

import math
import statistics
import warnings
from typing import NamedTuple

import annealtn as atn
from tests.benchmarks import landscapes
from tests.benchmarks.instances import BOND_DIM
from tests.benchmarks.measure import duration, print_table, timed
from tests.glasses import couplings, lattice_edges

SEEDS, QUENCHES = 10, 20
HIT = 2e-4  # a site, above the best known energy
SMALL_GLASSES = [(*glass, bond) for glass in (((3, 4), 0.6), ((5, 5), 1.0)) for bond in (2, 4)]


class Attempt(NamedTuple):
    seconds: float
    energy: float
    converged: bool


def main(folder):
    warnings.simplefilter("ignore", atn.AnnealWarning)
    atn.anneal(atn.models.heisenberg(8), 4, replicas=8, seed=0)
    groups = {"Seen": landscapes.SEEN, "Unseen": landscapes.UNSEEN}
    cases = {title: landscapes.drawn(families) for title, families in groups.items()}
    for title, group in ({"Given": landscapes.in_folder(folder)} if folder else cases).items():
        rows = []
        for name, ham, known in group:
            attempts = [attempt(ham, seed) for seed in range(SEEDS)]
            if known == math.inf:
                known = min(longer_search(ham), *(each.energy for each in attempts))
            rows.append(row(name, len(ham.sites), attempts, known))
            print(*rows[-1].values(), flush=True)
        print_table(f"{title}.", rows)
    if not folder:
        print_table("Narrow bonds.", [narrow_row(*case) for case in SMALL_GLASSES])


def longer_search(ham, bond_dim=BOND_DIM):
    """The default's runs could all miss alike. Thorough families and restarts might not."""
    quenches = [attempt(ham, s, bond_dim, schedule="zero", tol=1e-6) for s in range(QUENCHES)]
    return min(each.energy for each in (attempt(ham, SEEDS, bond_dim, replicas=256), *quenches))


def narrow_row(shape, field, bond_dim):
    """Here the minima differ in how the bond states are shared out, not in their spins."""
    misses, runs = [], 0
    for instance in range(100, 106):
        ham = atn.models.ising_glass(couplings(lattice_edges(shape), instance), field)
        attempts = [attempt(ham, seed, bond_dim) for seed in range(SEEDS)]
        best = min(longer_search(ham, bond_dim), *(each.energy for each in attempts))
        misses += [each for each in attempts if each.energy > best + HIT * len(ham.sites)]
        runs += len(attempts)
    return {
        "Lattice": "x".join(map(str, shape)),
        "Bond": bond_dim,
        "Hits": f"{runs - len(misses)}/{runs}",
        "Silent misses": sum(each.converged for each in misses),
    }


def attempt(ham, seed, bond_dim=BOND_DIM, **options):
    seconds, result = timed(atn.anneal, ham, bond_dim, ansatz="mps", seed=seed, **options)
    return Attempt(seconds, result.energy, result.converged)


def row(name, sites, attempts, best):
    lowest = min(each.energy for each in attempts)
    misses = [each for each in attempts if each.energy > min(best, lowest) + HIT * sites]
    return {
        "Instance": name,
        "Best known": f"{best:.4f}",
        "Lowest": f"{lowest:.4f}",
        "Hits": f"{len(attempts) - len(misses)}/{len(attempts)}",
        "Silent misses": sum(each.converged for each in misses),
        "Warnings": sum(not each.converged for each in attempts),
        "Median time": duration(statistics.median(each.seconds for each in attempts)),
    }
