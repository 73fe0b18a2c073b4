"""The half-filled Hubbard chain of 100 at U = 8, against the energy in arXiv:2607.28369."""

import json

from tests.benchmarks.charged_models import HUBBARD_CHAIN
from tests.benchmarks.measure import duration, in_fresh_process, peak_memory_mb, print_table, timed

EXACT, BOND_DIM = -32.545776173096, 400
RAMP = [16, 32, 32, 64, 64, 128, 128, 256]


def annealtn():
    import annealtn as atn

    atn.anneal(atn.models.hubbard(8, particles=(4, 4)), 128, replicas=1)
    seconds, result = timed(atn.anneal, HUBBARD_CHAIN.hamiltonian(), BOND_DIM, seed=0)
    return seconds, result.energy


def block2():
    from tests.benchmarks import block2_dmrg

    return block2_dmrg.run(HUBBARD_CHAIN, [*RAMP, *[BOND_DIM] * 3], 1, 0, noise=1e-5)


def tenpy():
    from tests.benchmarks import tenpy_charged

    return tenpy_charged.run(HUBBARD_CHAIN, [*RAMP, BOND_DIM, BOND_DIM], products=6)


def measure(name):
    print(json.dumps([*globals()[name](), peak_memory_mb()]))


def main():
    rows = []
    for name in ("annealtn", "block2", "tenpy"):
        seconds, energy, memory = in_fresh_process(f"from {__name__} import *; measure({name!r})")
        error, size = f"{1 - energy / EXACT:.1e}", f"{memory / 1e3:.1f} GB"
        rows.append(
            {"Program": name, "Relative error": error, "Time": duration(seconds), "Memory": size}
        )
    print_table(f"At bond dimension {BOND_DIM}. The targets are 1e-9 and 4 GB.", rows)
