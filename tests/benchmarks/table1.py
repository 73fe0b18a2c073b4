"""The paper's Table I, with the default moves and one replica."""

from statistics import median

import annealtn as atn
from tests.benchmarks import ising
from tests.benchmarks.measure import print_table, verdict

SEEDS = range(20)
ACCURACY = 1e-7


def main():
    mpo = ising.ising_mpo(ising.TABLE1_SITES)
    print_table(
        f"{len(SEEDS)} seeds. Errors are from the best known MPS, as quimb evaluates our state. "
        f"The exact energy is {ising.exact_energy(ising.TABLE1_SITES):.10f}.",
        [table_row(mpo, bond_dim) for bond_dim in ising.BEST_MPS_ENERGY],
    )


def table_row(mpo, bond_dim):
    results = [atn.anneal(mpo, bond_dim, replicas=1, seed=seed) for seed in SEEDS]
    energies = [ising.quimb_energy(result.state, mpo) for result in results]
    best = ising.BEST_MPS_ENERGY[bond_dim]
    errors = [abs(energy - best) for energy in energies]
    return {
        "Bond": bond_dim,
        "Paper, annealed": f"{ising.PAPER_ANNEALED[bond_dim]:.6f}",
        "Ours, annealed": f"{median(result.energy_before_polish for result in results):.6f}",
        "Paper, then T = 0": f"{ising.PAPER_QUENCHED[bond_dim]:.6f}",
        "Ours, polished": f"{median(energies):.10f}",
        "Best known": f"{best:.10f}",
        "Median error": f"{median(errors):.1e}",
        "Worst error": f"{max(errors):.1e}",
        "Target": f"{ACCURACY:.0e}",
        "Met": verdict(all(error <= ACCURACY for error in errors)),
    }
