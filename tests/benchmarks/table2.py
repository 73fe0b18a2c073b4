"""The paper's Table II, and the Heisenberg squares, from scratch on defaults."""

import annealtn as atn
from tests.benchmarks.measure import duration, print_table, timed, verdict

# (coupling, field): the paper's energy, and the target for the certified one
ISING = {
    (1.0, 0.5): (-85.825, -85.8685),
    (1.0, 1.0): (-91.492, -91.5202),
    (0.5, 1.0): (-57.192, -57.3770),
}
# side: the target a site, and the seconds allowed
HEISENBERG = {4: (-0.55104, 120), 10: (-0.6131, 900)}
HAAR_STEPS = 4000


def main():
    atn.anneal(atn.models.heisenberg((2, 2)), 2, steps=8, seed=0)
    print_table("7x7 Ising, D = 2.", [ising_row(*key, *values) for key, values in ISING.items()])
    rows = [heisenberg_row(side, *values) for side, values in HEISENBERG.items()]
    print_table("Heisenberg, D = 2, energies a site.", rows)
    ham = atn.models.heisenberg((4, 4))
    uppers = [atn.anneal(ham, 2, seed=seed).bound.upper / 16 for seed in range(10)]
    print(f"4x4: {sum(upper <= HEISENBERG[4][0] for upper in uppers)} of 10 seeds meet the target.")


def ising_row(coupling, field, paper, target):
    ham = atn.models.ising((7, 7), coupling=coupling, field=field)
    seconds, result = timed(lambda: atn.anneal(ham, 2, seed=0))
    # The paper's move needs far more steps than a benchmark has, so it starts from mean field.
    haar = atn.anneal(
        ham,
        2,
        p0=atn.anneal(ham, 1, seed=0).state,
        objective=atn.objectives.CheckH(ham, max_bond=4),
        proposal="haar",
        schedule=atn.schedules.Exponential(1e4, 1e6),
        steps=HAAR_STEPS,
        polish=False,
        seed=0,
    )
    return {
        "J, h": f"{coupling:g}, {field:g}",
        "Paper": paper,
        f"Haar move, {HAAR_STEPS} steps": f"{haar.objective_value:.4f}",
        "Before polish": f"{result.energy_before_polish:.6f}",
        "Certified": f"{result.bound.upper:.6f}",
        "Half-width": f"{result.bound.upper - result.energy:.0e}",
        "Time": duration(seconds),
        "Target": f"{target} in 120 s",
        "Met": verdict(result.bound.upper <= target and seconds <= 120),
    }


def heisenberg_row(side, target, allowed):
    seconds, result = timed(lambda: atn.anneal(atn.models.heisenberg((side, side)), 2, seed=0))
    return {
        "Lattice": f"{side}x{side}",
        "Before polish": f"{result.energy_before_polish / side**2:.6f}",
        "Certified": f"{result.bound.upper / side**2:.6f}",
        "Half-width": f"{(result.bound.upper - result.energy) / side**2:.0e}",
        "Boundary": result.bound.max_bond,
        "Time": duration(seconds),
        "Target": f"{target} in {allowed} s",
        "Met": verdict(result.bound.upper / side**2 <= target and seconds <= allowed),
    }
