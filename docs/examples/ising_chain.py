"""The critical Ising chain of 40 sites, H = -sum XX - sum Z, beside its exact energy."""

import math

import annealtn as atn

SITES = 40
exact = 1 - 1 / math.sin(math.pi / (4 * SITES + 2))  # from free fermions

print(f"Exact energy {exact:.10f}. The first run on a machine compiles for half a minute.\n")
print(f"{'bond':>4} {'annealed':>15} {'polished':>15} {'error':>8}")
for bond_dim in (2, 4, 8, 16):
    result = atn.anneal(atn.models.ising(SITES), bond_dim, replicas=1, seed=0, progbar=False)
    error = result.energy - exact
    print(f"{bond_dim:4} {result.energy_before_polish:15.10f} {result.energy:15.10f} {error:8.1e}")
