"""Time, memory and bound width at larger PEPS bonds, each in a fresh process."""

from tests.benchmarks.measure import duration, in_fresh_process, print_table

SCRIPT = """
import json
import annealtn as atn
from tests.benchmarks.measure import peak_memory_mb, timed

atn.anneal(atn.models.heisenberg((2, 2)), 2, steps=8, seed=0)
ham = atn.models.heisenberg((4, 4))
seconds, result = timed(lambda: atn.anneal(ham, {bond_dim}, max_time={limit}, seed=0))
once, _ = timed(lambda: atn.certify(result.state, ham, result.bound.max_bond))
bound = result.bound
print(json.dumps([seconds, once, peak_memory_mb(), result.energy, bound.upper, bound.max_bond]))
"""


def main():
    rows = []
    for bond_dim, limit in ((2, None), (3, None), (4, 150)):
        script = SCRIPT.format(bond_dim=bond_dim, limit=limit)
        seconds, once, memory, energy, upper, max_bond = in_fresh_process(script)
        rows.append(
            {
                "D": bond_dim,
                "max_time": limit or "",
                "Whole call": duration(seconds),
                "One bound": duration(once),
                "Peak memory": f"{memory:.0f} MB",
                "Boundary": max_bond,
                "Certified": f"{upper / 16:.6f}",
                "Half-width": f"{(upper - energy) / 16:.0e}",
            }
        )
    print_table("4x4 Heisenberg, energies a site. The exact one is -0.574325.", rows)
