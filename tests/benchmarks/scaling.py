"""Time and memory as the chain grows."""

import annealtn as atn
from tests.benchmarks.ising import exact_energy
from tests.benchmarks.measure import (
    duration,
    in_fresh_process,
    print_table,
    seconds_per_step,
    verdict,
)

BOND_DIM = 16
SWEEPS_BY_LENGTH = {40: 50, 400: 10, 4000: 2}
LONG_CHAIN = 4000
MEMORY_TARGET_MB = 500
# The small bonds near the ends make the shortest chain cheaper by the site.
LINEAR_ALLOWANCE = 1.5

LONG_CHAIN_SCRIPT = f"""
import json
import annealtn as atn
from tests.benchmarks.measure import peak_memory_mb, timed

seconds, result = timed(
    lambda: atn.anneal(atn.models.ising({LONG_CHAIN}), {BOND_DIM}, replicas=1, seed=0)
)
print(json.dumps([seconds, float(result.energy), peak_memory_mb()]))
"""


def main():
    # Fill the compiler's cache, so that the fresh process does not count its time and memory.
    atn.anneal(atn.models.ising(40), BOND_DIM, replicas=1, seed=0)
    print_sweep_times()
    print_long_chain()


def print_sweep_times():
    site_seconds = {}
    for n_sites, sweeps in SWEEPS_BY_LENGTH.items():
        annealer = atn.Annealer(atn.models.ising(n_sites), BOND_DIM, seed=0, polish=False)
        site_seconds[n_sites] = seconds_per_step(annealer.run, sweeps) / n_sites
    shortest = site_seconds[min(site_seconds)]
    rows = [
        {
            "Sites": n_sites,
            "Per sweep": duration(seconds * n_sites),
            "Per site": duration(seconds),
            "Per site, relative": f"{seconds / shortest:.2f}",
            "Target": f"linear (under {LINEAR_ALLOWANCE})",
            "Met": verdict(seconds / shortest < LINEAR_ALLOWANCE),
        }
        for n_sites, seconds in site_seconds.items()
    ]
    print_table(f"Ising chain at bond dimension {BOND_DIM}, warm.", rows)


def print_long_chain():
    seconds, energy, megabytes = in_fresh_process(LONG_CHAIN_SCRIPT)
    error = energy - exact_energy(LONG_CHAIN)
    row = {
        "Sites": LONG_CHAIN,
        "Time": duration(seconds),
        "Above exact": f"{error:.1e}",
        "Above exact, per site": f"{error / LONG_CHAIN:.1e}",
        "Peak memory": f"{megabytes:.0f} MB",
        "Target": f"{MEMORY_TARGET_MB} MB",
        "Met": verdict(megabytes < MEMORY_TARGET_MB),
    }
    print_table("A whole call with one replica, in a fresh process.", [row])
