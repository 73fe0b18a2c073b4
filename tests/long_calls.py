"""A call of every solver that would take minutes without its `max_time`."""

from functools import partial

import numpy as np
import quimb.tensor as qtn

import annealtn as atn
from annealtn import models


def random_paulis(count, qubits):
    rng = np.random.default_rng(0)
    letters = np.array(list("IXYZ"))[rng.integers(4, size=(count, qubits))]
    return models.pauli_sum({"".join(row): rng.normal() for row in letters})


def annealer(*arguments, **options):
    return atn.Annealer(*arguments, **options).run().result()


def long_calls(size):
    """The bonds and lengths grow with `size`, and so does the least step of each solver."""
    sites, bond, seeded = 25 * size, 32 * size, {"seed": 0}
    chain = partial(models.heisenberg, sites)
    spins = partial(chain, spin=1, magnetisation=0)
    ladder = partial(models.heisenberg, (6 * size, 2), next_coupling=0.5)
    neel, small = [k % 2 for k in range(sites)], partial(models.ising, 10)
    up = qtn.MPS_computational_state("0" * 10)
    thermal = partial(atn.thermal_average, observable="Sz", temperature=0.05, bond_dim=bond)
    return {
        "anneal": (chain, partial(atn.anneal, bond_dim=2 * bond, **seeded)),
        "anneal, charges": (spins, partial(atn.anneal, bond_dim=2 * bond, **seeded)),
        "anneal, order": (ladder, partial(atn.anneal, bond_dim=bond, order="anneal", **seeded)),
        "anneal, sectors": (chain, partial(atn.anneal, bond_dim=bond, sector="auto", **seeded)),
        "anneal, PEPS": (ladder, partial(atn.anneal, bond_dim=3, ansatz="peps", **seeded)),
        "Annealer": (chain, partial(annealer, bond_dim=8 * size, steps=10**6, **seeded)),
        "lowest_states": (spins, partial(atn.lowest_states, k=3, bond_dim=bond, **seeded)),
        "eigenstate_in_window": (
            chain,
            partial(atn.eigenstate_in_window, window=(-1, 0), bond_dim=bond // 2, **seeded),
        ),
        "spectral_decomposition": (
            small,
            partial(atn.spectral_decomposition, psi=up, bond_dim=32, **seeded),
        ),
        "evolve": (chain, partial(atn.evolve, p0=neel, times=[100.0], bond_dim=bond)),
        "purification": (ladder, partial(thermal, method="purification")),
        "METTS": (chain, partial(thermal, method="metts", **seeded)),
        "eigenstates": (
            small,
            partial(thermal, observable=small(), temperature=2, method="eigenstates", **seeded),
        ),
    }
