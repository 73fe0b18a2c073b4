"""The runs whose files and figures are kept. Each uses only what its release had."""

from functools import partial

import quimb.tensor as qtn

import annealtn as atn
from annealtn.schedules import Linear
from tests.glasses import complete_edges, couplings, lattice_edges

CHAIN, RING = atn.models.ising(8), atn.models.ising(4, cyclic=True)
GLASS = atn.models.ising_glass(couplings(lattice_edges((3, 4)), 0), field=0.6)
DENSE_GLASS = atn.models.ising_glass(couplings(complete_edges(12), 1), field=0.3)
SECTOR = atn.models.t_v(6, particles=2, interaction=1.0)
SQUARE = atn.models.ising((2, 3), field=2.0)
FERMIONS = atn.models.t_v((2, 2), interaction=1.0)


def anneal(ham, bond_dim, **options):
    return partial(atn.anneal, ham, bond_dim, seed=3, **options)


def annealer(**options):
    return atn.Annealer(CHAIN, 2, steps=30, replicas=2, seed=3, **options).run().result()


RESULTS = {
    "mps": anneal(GLASS, 2, replicas=8),
    "cyclic_mps": anneal(RING, 2, ansatz="cyclic_mps", steps=8),
    "mera": anneal(RING, 2, ansatz="mera", steps=8),
    "peps": anneal(SQUARE, 2, steps=8),
    "fermionic_peps": anneal(FERMIONS, 2, ansatz="fermionic_peps", steps=8),
    "sector": anneal(SECTOR, 4, replicas=1),
}

# Each run, and the share of its writes after which it dies.
CHECKPOINTS = {
    "default": (anneal(atn.models.ising(10), 12), 0.85),
    "default_glass": (anneal(DENSE_GLASS, 1), 0.15),
    "population": (anneal(GLASS, 4, replicas=8), 0.5),
    "population_climbing": (anneal(GLASS, 4, replicas=8), 0.93),
    "population_steps": (anneal(GLASS, 2, replicas=4, steps=40), 0.5),
    "population_schedule": (anneal(CHAIN, 2, replicas=3, steps=20, schedule=Linear(1.0, 2.0)), 0.5),
    "schedule": (anneal(CHAIN, 2, proposal="haar", steps=40, schedule=Linear(1.0, 2.0)), 0.5),
    "sector": (anneal(SECTOR, 4), 0.6),
    "peps": (anneal(SQUARE, 2, steps=24), 0.8),
    "annealer": (annealer, 0.5),
    "lowest_states": (partial(atn.lowest_states, atn.models.ising(6), 3, 4, seed=3), 0.5),
    "eigenstate_in_window": (
        partial(atn.eigenstate_in_window, atn.models.ising(4), (1.2, 3), 4, seed=3),
        0.5,
    ),
    "spectral_decomposition": (
        partial(atn.spectral_decomposition, atn.models.ising(3), qtn.MPS_neel_state(3), 2, seed=3),
        0.5,
    ),
    "thermal_average": (partial(atn.thermal_average, RING, RING, 0.5, 4, seed=3), 0.5),
    "timed": (anneal(GLASS, 2, replicas=4, max_time=1.0), 0.1),
    "finished": (anneal(CHAIN, 2, steps=10), 1.0),
}

# The same for format 4, whose runs hold blocks, or spins that are flipped.
BLOCKS = atn.models.hubbard((3, 2), interaction=4, particles=(2, 2))
SPINS = atn.models.ising_glass(couplings(complete_edges(14), 2))
FORMAT_4_CHECKPOINTS = {
    "blocks": (anneal(BLOCKS, 12), 0.5),
    "blocks_polishing": (anneal(BLOCKS, 12, replicas=1), 0.7),
    "blocks_schedule": (anneal(BLOCKS, 6, steps=20, schedule=Linear(10.0, 20.0)), 0.25),
    "blocks_lowest_states": (partial(atn.lowest_states, SECTOR, 2, 8, seed=3), 0.5),
    "blocks_finished": (anneal(SECTOR, 8), 1.0),
    "classical": (anneal(SPINS, 1), 0.8),
    "classical_steps": (anneal(SPINS, 1, steps=40, replicas=4), 0.5),
    "glass": (anneal(GLASS, 4), 0.6),
    "fermionic_peps": (anneal(FERMIONS, 2, ansatz="fermionic_peps", replicas=1, steps=20), 0.5),
}

PAIR, DRIVEN = atn.models.heisenberg(2), atn.models.heisenberg(2, coupling=0.5)
THERMAL = partial(atn.thermal_average, PAIR, PAIR, [1.0, 2.0], 4, seed=3)


def quench(**options):
    ham, times = [(DRIVEN, 1.0), (DRIVEN, lambda t: t)], [0.5, 1.0, 2.0, 3.0]
    return atn.evolve(ham, [0, 1], times, 2, measure={"sz": "Sz"}, **options)


# Each with the file that is written at every step, and after which write it is stored.
FORMAT_5_CHECKPOINTS = {
    "evolve": (quench, "progress.npz", 4),
    "purification": (partial(THERMAL, method="purification"), "progress.npz", 4),
    "metts": (partial(THERMAL, method="metts", rtol=1.0, max_states=32), "progress.npz", 20),
    "order": (anneal(GLASS, 4, order="anneal", replicas=1), "order.npz", 1),
}

SEEDED = {
    **{f"result-{name}": run for name, run in RESULTS.items()},
    **{name: run for name, (run, _) in CHECKPOINTS.items() if name != "timed"},
    "ladder": anneal(atn.models.heisenberg(16), 32),
    "one_replica": anneal(atn.models.ising(40), 8, replicas=1),
    "p0": anneal(CHAIN, 4, p0=qtn.MPS_neel_state(8)),
    "haar_site": anneal(CHAIN, 2, proposal="haar_site", steps=30),
    "langevin": anneal(CHAIN, 3, proposal="langevin", steps=10),
    "mixture": anneal(CHAIN, 2, proposal=atn.proposals.Mixture({"sweep": 1, "haar": 1}), steps=20),
    "variance": anneal(CHAIN, 4, objective="variance"),
    "function": anneal(RING, 2, objective=lambda psi: abs(psi.entropy(2) - 0.5), steps=30),
    "glass": anneal(DENSE_GLASS, 4),
}
