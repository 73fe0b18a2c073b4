"""Warm time to equal accuracy, against the DMRG of quimb and of TeNPy."""

from dataclasses import dataclass
from statistics import median

import annealtn as atn
from tests.benchmarks import ising
from tests.benchmarks.chains import Chain, heisenberg_chain, ising_chain
from tests.benchmarks.measure import Outcome, duration, print_table, timed, verdict
from tests.benchmarks.quimb_dmrg import QuimbDMRG
from tests.benchmarks.tenpy_dmrg import TenpyDMRG

SEEDS = range(3)
ACCURACY = 1e-7
SPEEDUP_TARGETS = {2: 4, 4: 4, 8: 4, 16: 2, 64: 1}  # over quimb
DEFAULT_TARGETS = {(40, 2): 4, (40, 4): 4, (40, 8): 4, (40, 16): 4, (60, 64): 2}  # sites, bond

# The peers' fastest settings that we found, by bond dimension. Each `tol` is loose enough to stop
# at the first sweep that the peer can tell is accurate.
ISING_PEERS = {
    # The best state breaks the spin-flip symmetry; from a symmetric start both stop 0.04 above it.
    2: (
        QuimbDMRG(tol=3e-7, start="along_x"),
        TenpyDMRG(tol=1e-6, along_x=True, ramp=(2,), final_sites=1),
    ),
    4: (QuimbDMRG(tol=1e-6), TenpyDMRG(tol=1e-5, ramp=(4,), final_sites=1)),
    # With fewer two-site sweeps, quimb's one-site sweeps stall 2e-6 above the best state.
    8: (QuimbDMRG(tol=1e-6, ramp=(4, 8, 8, 8), eig_tol=1e-6, eig_ncv=10), TenpyDMRG(tol=1e-5)),
    16: (
        QuimbDMRG(tol=1e-5, dense=False, eig_tol=1e-5, eig_ncv=6),
        TenpyDMRG(tol=1e-4, svd_min=1e-5),
    ),
    # The cutoffs keep the bonds far below 64, which this chain does not need.
    64: (
        QuimbDMRG(tol=1e-5, final_sites=2, cutoff=1e-10, eig_tol=1e-5, eig_ncv=8),
        TenpyDMRG(tol=1e-4, svd_min=1e-5, lanczos_steps=3),
    ),
}
HEISENBERG_SITES = 60
HEISENBERG_PEERS = (
    QuimbDMRG(tol=2e-6, ramp=(8, 16, 32), ramp_sites=1, dense=False),
    TenpyDMRG(tol=1e-4, ramp=(16, 32), conserve="Sz", lanczos_steps=6),
)


@dataclass(frozen=True)
class Annealing:
    replicas: int | str

    def run(self, chain, bond_dim, seed):
        seconds, result = timed(
            lambda: atn.anneal(chain.mpo, bond_dim, replicas=self.replicas, seed=seed)
        )
        return Outcome(seconds, ising.quimb_energy(result.state, chain.mpo))


@dataclass(frozen=True)
class Race:
    chain: Chain
    bond_dim: int
    peers: tuple
    reference_energy: float | None  # None stands for the lowest that any solver finds


def main():
    print_table(
        f"Median time of {len(SEEDS)} seeds and, in brackets, the worst error. Errors are from the "
        "best known MPS; at bond dimension 64, from the exact energy (Ising) or the lowest found "
        f"here (Heisenberg). A solver that errs by over {ACCURACY:.0e} is marked 'misses'.",
        [table_row(race, run_race(race)) for race in races()],
    )


def races():
    chain = ising_chain(ising.TABLE1_SITES)
    exact = ising.exact_energy(ising.TABLE1_SITES)
    for bond_dim, peers in ISING_PEERS.items():
        yield Race(chain, bond_dim, peers, ising.BEST_MPS_ENERGY.get(bond_dim, exact))
    yield Race(heisenberg_chain(HEISENBERG_SITES), 64, HEISENBERG_PEERS, None)


def run_race(race):
    """Each solver's outcomes, one a seed."""
    quimb, tenpy = race.peers
    solvers = {
        "Ours": Annealing(replicas=1),
        "Ours, default": Annealing(replicas="auto"),
        "quimb": quimb,
        "TeNPy": tenpy,
    }
    # These compile kernels or cache contraction paths; TeNPy has nothing to warm.
    for name in ("Ours", "Ours, default", "quimb"):
        solvers[name].run(race.chain, race.bond_dim, seed=0)
    outcomes = {name: [] for name in solvers}
    # Taking turns spreads any drift in the machine's speed over all solvers.
    for seed in SEEDS:
        for name, solver in solvers.items():
            outcomes[name].append(solver.run(race.chain, race.bond_dim, seed))
    return outcomes


def table_row(race, outcomes):
    reference = race.reference_energy
    if reference is None:
        reference = min(run.energy for runs in outcomes.values() for run in runs)
    row = {"Chain": race.chain.name, "Bond": race.bond_dim}
    seconds, accurate = {}, {}
    for name, runs in outcomes.items():
        errors = [abs(run.energy - reference) for run in runs]
        seconds[name] = median(run.seconds for run in runs)
        accurate[name] = all(error <= ACCURACY for error in errors)
        mark = "" if accurate[name] else ", misses"
        row[name] = f"{duration(seconds[name])} ({max(errors):.0e}{mark})"
    for peer in ("TeNPy", "quimb"):
        comparable = accurate["Ours"] and accurate[peer]
        row[f"{peer} / ours"] = f"{seconds[peer] / seconds['Ours']:.1f}x" if comparable else "-"
    target = SPEEDUP_TARGETS[race.bond_dim]
    met = accurate["Ours"] and seconds["quimb"] >= target * seconds["Ours"]
    ratio = seconds["quimb"] / seconds["Ours, default"]
    default_target = DEFAULT_TARGETS.get((race.chain.mpo.L, race.bond_dim), 1)
    return row | {
        "Target": f"{target}x",
        "Met": verdict(met),
        "quimb / default": f"{ratio:.1f}x of {default_target}x",
        "Default met": verdict(accurate["Ours, default"] and ratio >= default_target),
    }
