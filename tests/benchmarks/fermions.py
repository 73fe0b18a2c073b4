"""Rings of fermions at fixed filling, against exact energies from VarBench."""

import annealtn as atn
from tests.benchmarks.measure import duration, print_table, timed, verdict

CASES = {
    "t-V, 32 sites": (
        atn.models.t_v(32, interaction=2, particles=16, cyclic=True),
        32,
        -12.32869972364372,
    ),
    "Hubbard, 14 sites": (
        atn.models.hubbard(14, interaction=1, particles=(4, 4), cyclic=True),
        128,
        -12.7628227859,
    ),
}


def main():
    atn.anneal(atn.models.t_v(4, particles=2), 2, seed=0)
    print_table("On defaults.", [row(name, *case) for name, case in CASES.items()])


def row(name, ham, bond_dim, exact):
    seconds, result = timed(atn.anneal, ham, bond_dim, seed=0)
    error = abs(result.energy / exact - 1)
    miscount = max(
        abs(atn.objectives.Expectation(number)(result.state) - n) for number, n in ham.sector
    )
    return {
        "Ring": name,
        "Bond": bond_dim,
        "Energy": f"{result.energy:.6f}",
        "Relative error": f"{error:.1e}",
        "Particle number's error": f"{miscount:.0e}",
        "Time": duration(seconds),
        "Met (1e-3, 1e-6)": verdict(error < 1e-3 and miscount < 1e-6),
    }
