"""The whole one-body density matrix of the Hubbard chain of 100, beside the solve and TeNPy."""

import json

import numpy as np

from tests.benchmarks.charged_models import HUBBARD_CHAIN
from tests.benchmarks.measure import duration, in_fresh_process, peak_memory_mb, print_table, timed

BOND_DIM, SPINS = 256, ("up", "down")
RAMP = [16, 32, 64, 128, BOND_DIM, BOND_DIM]


def annealtn():
    import annealtn as atn

    atn.anneal(atn.models.hubbard(8, particles=(4, 4)), 128, replicas=1)
    solve, result = timed(atn.anneal, HUBBARD_CHAIN.hamiltonian(), BOND_DIM, seed=0)
    solved = peak_memory_mb()
    seconds, (up, _) = timed(lambda: [result.correlations(f"c+_{s}", f"c_{s}") for s in SPINS])
    return solve, solved, seconds, up


def tenpy():
    from tests.benchmarks import tenpy_charged

    states = []
    solve = tenpy_charged.run(HUBBARD_CHAIN, RAMP, states=states).seconds
    solved, measure = peak_memory_mb(), states[0].correlation_function
    with tenpy_charged.temporary_level("skip_arg_checks"):
        seconds, (up, _) = timed(lambda: [measure(f"Cd{s}", f"C{s}", hermitian=True) for s in "ud"])
    return solve, solved, seconds, up


def measure(name):
    *figures, up = globals()[name]()
    print(json.dumps([*figures, peak_memory_mb(), np.real(up).tolist()]))


def main():
    runs = {
        name: in_fresh_process(f"from {__name__} import *; measure({name!r})")
        for name in ("annealtn", "tenpy")
    }
    rows = [
        {
            "Program": name,
            "Solve": duration(solve),
            "Its memory": f"{solved:.0f} MB",
            "Both spins' matrices": duration(seconds),
            "Memory then": f"{memory:.0f} MB",
        }
        for name, (solve, solved, seconds, memory, _) in runs.items()
    ]
    print_table(f"At bond dimension {BOND_DIM}.", rows)
    ours, theirs = runs.values()
    difference = abs(np.subtract(ours[-1], theirs[-1])).max()
    print(f"\nTeNPy / ours is {theirs[2] / ours[2]:.1f}; the target is 5.")
    print(f"The two states' matrices differ by at most {difference:.0e}.")
