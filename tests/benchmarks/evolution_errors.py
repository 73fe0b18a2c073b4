"""The stated errors of `evolve` and `thermal_average`, against exact diagonalisation."""

import numpy as np

from tests import evolution_claims as claims
from tests.benchmarks.measure import print_table

FIRST_SEED = 1000  # the tests, and the design of the estimates, used earlier ones
CASES = {
    "evolve": (1000, claims.evolution),
    "purification": (200, lambda seed: claims.thermal(seed, "purification")),
    "metts": (60, lambda seed: claims.thermal(seed, "metts", max_states=256, rtol=0.1)),
}


def row(name, is_limited, found):
    ratios = [each.stated / np.fmax(each.true, 1e-300) for each in found]
    every = np.concatenate([each.ravel() for each in ratios])
    return {
        "Solver": name,
        "Warned": "yes" if is_limited else "no",
        "Cases": len(found),
        "With a figure outside its error": sum(each.min() < 1 for each in ratios),
        "Figures inside": f"{np.mean(every >= 1):.1%}",
        "Least stated / true": f"{every.min():.2f}",
        "Median": f"{np.median(every):.1f}",
    }


def main():
    for name, (count, claim) in CASES.items():
        found = [claim(FIRST_SEED + k) for k in range(count)]
        groups = {flag: [each for each in found if each.is_limited == flag] for flag in (0, 1)}
        print_table(f"{name}.", [row(name, *group) for group in groups.items() if group[1]])
