"""The long form of the spectral solvers' property test."""

from collections import Counter

from tests.benchmarks.measure import print_table
from tests.spectral_claims import SOLVERS, check

CASES = 1000


def main():
    outcomes, violations = Counter(), []
    for seed in range(CASES):
        try:
            outcomes[check(seed)] += 1
        except AssertionError:
            violations.append(seed)
    rows = [
        {
            "Solver": name,
            "Held": outcomes[name, True],
            "Held, with a warning": outcomes[name, False],
        }
        for name in (solver.__name__ for solver in SOLVERS)
    ]
    print_table(f"{CASES} cases. Seeds that violate a claim: {violations or 'none'}.", rows)
