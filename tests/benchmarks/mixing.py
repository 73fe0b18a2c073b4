"""Every proposal and schedule, built-in or from plugins/, on equal time."""

import statistics
import sys
import warnings
from pathlib import Path

import numpy as np
import quimb.tensor as qtn

import annealtn as atn
from tests.benchmarks.measure import print_table

sys.path.append(str(Path(__file__).resolve().parents[2] / "plugins" / "annealtn-fast-annealing"))
from annealtn_fast_annealing import Cauchy, Logarithmic, ThermodynamicSpeed

SEEDS = range(3)
SECONDS = 0.4
SAMPLING_SECONDS = 1.0
SAMPLING_COLDNESS = 4.0  # beta, in units of the inverse melting temperature
TRUSTED_LENGTH = 50  # autocorrelation times
KEPT_DRAWS = 10  # quimb states are slow to make, and only the values matter here

PROPOSALS = {name: name for name in ("heat_bath", "sweep", "langevin", "haar_site", "haar")}
PROPOSALS["cauchy"] = Cauchy()
SCHEDULES = {
    "default": None,
    **{name: name for name in ("exponential", "linear", "zero", "constant")},
    "logarithmic": Logarithmic(),
    "thermodynamic_speed": ThermodynamicSpeed(),
}


def spin_glass(side):
    """Gaussian ZZ couplings on a square lattice, in a weak transverse field."""
    rng = np.random.default_rng(0)
    x, z = np.array([[0.0, 1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])
    bonds = {
        (side * a[0] + a[1], side * b[0] + b[1]): rng.normal() * np.kron(z, z)
        for a, b in qtn.edges_2d_square(side, side)
    }
    return qtn.LocalHamGen(bonds, H1=-0.2 * x)


def problems():
    return {
        "Ising": (atn.models.ising(12), 2),
        "Heisenberg": (atn.models.heisenberg(20), 8),
        "Glass": (spin_glass(8), 1),
    }


def annealed_energies(problem, **components):
    """One energy a seed, or none if the proposal cannot take the problem."""
    options = dict(polish=False, replicas=1, dtype=complex, **components)
    try:
        atn.anneal(*problem, steps=2, seed=0, **options)  # loads the kernels
    except atn.AnnealError as error:
        if "cannot be used" not in str(error):
            raise
        return []
    return [atn.anneal(*problem, max_time=SECONDS, seed=seed, **options).energy for seed in SEEDS]


def draws_per_second(problem, proposal):
    """A run too short to measure its autocorrelation time gives only an upper limit."""
    # Starting in the ground state's basin spares slow moves a descent that they could not finish.
    start = atn.anneal(*problem, replicas=1, seed=0).state
    options = {"p0": start, "proposal": proposal, "dtype": complex, "seed": 0}
    beta = SAMPLING_COLDNESS / atn.Annealer(*problem, **options).progress.scale
    schedule = atn.schedules.Constant(beta, warmup=sys.maxsize)
    annealer = atn.Annealer(*problem, schedule=schedule, max_time=SAMPLING_SECONDS, **options)
    steps = annealer.run().progress.step
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", atn.AnnealWarning)
        samples = annealer.sample(KEPT_DRAWS, beta, thin=max(steps // KEPT_DRAWS, 1), warmup=0)
    trusted = steps >= TRUSTED_LENGTH * samples.autocorrelation_time
    return f"{'' if trusted else '< '}{samples.draws_per_second:.3g}"


def print_errors(title, heading, energies, lowest):
    rows = [
        {heading: name}
        | {
            column: f"{1 - statistics.median(found) / lowest[problem]:.0e}" if found else ""
            for (problem, column), found in cells.items()
        }
        for name, cells in energies.items()
    ]
    print_table(f"{title}: median relative energy error after {SECONDS} s, unpolished.", rows)


def main():
    cases = problems()
    by_proposal = {
        name: {(case, case): annealed_energies(cases[case], proposal=proposal) for case in cases}
        for name, proposal in PROPOSALS.items()
    }
    pairs = [("Ising", "haar"), ("Heisenberg", "sweep"), ("Glass", "heat_bath")]
    by_schedule = {
        name: {
            (case, f"{case}, {proposal}"): annealed_energies(
                cases[case], proposal=proposal, schedule=schedule
            )
            for case, proposal in pairs
        }
        for name, schedule in SCHEDULES.items()
    }
    lowest = {case: atn.anneal(*cases[case], replicas=4, seed=0).energy for case in cases}
    for cells in (*by_proposal.values(), *by_schedule.values()):
        for (case, _), found in cells.items():
            lowest[case] = min([lowest[case], *found])
    print(f"\nErrors are measured from the lowest energies found: {lowest}")
    print_errors("Proposals", "Proposal", by_proposal, lowest)
    print_errors("Schedules", "Schedule", by_schedule, lowest)
    rows = [
        {"Proposal": name}
        | {
            case: draws_per_second(cases[case], proposal) if by_proposal[name][case, case] else ""
            for case in cases
        }
        for name, proposal in PROPOSALS.items()
    ]
    print_table("Independent energies a second, at a quarter of the melting temperature.", rows)
