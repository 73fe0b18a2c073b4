"""The Haar-Markov chain with the paper's own move and schedule."""

import annealtn as atn
from tests.benchmarks import ising
from tests.benchmarks.measure import duration, print_table, seconds_per_step, timed, verdict
from tests.benchmarks.plain_haar import PlainHaarChain

STEPS = 150_000  # at bond dimension 2
SEEDS = range(3)
SECONDS_PER_LARGER_BOND = 20  # annealing and zero temperature together
SPEEDUP_TARGETS = {2: 50, 4: 25, 16: 3}
TIMED_STEPS = {2: 2000, 4: 600, 8: 150, 16: 40}
TIMED_PLAIN_STEPS = 15


def main():
    mpo = ising.ising_mpo(ising.TABLE1_SITES)
    step_seconds = {bond_dim: our_step_seconds(mpo, bond_dim) for bond_dim in TIMED_STEPS}
    print_table(
        "Time per step on 40 Ising sites, warm.",
        [speed_row(mpo, bond_dim, step_seconds[bond_dim]) for bond_dim in SPEEDUP_TARGETS],
    )

    results, passing_rows = zip(*(passing_run(mpo, seed) for seed in SEEDS), strict=True)
    print_table("Bond dimension 2, no polish.", passing_rows)

    rows = [table1_row(mpo, 2, STEPS, results[0])]
    for bond_dim in (4, 8, 16):
        steps = max(100, int(round(SECONDS_PER_LARGER_BOND / 2 / step_seconds[bond_dim], -2)))
        rows.append(table1_row(mpo, bond_dim, steps, anneal(mpo, bond_dim, steps, seed=0)))
    print_table(
        "The chain, then as many steps at zero temperature. "
        f"Above bond dimension 2, the two share about {SECONDS_PER_LARGER_BOND} s.",
        rows,
    )


def published_schedule():
    return atn.schedules.Linear(beta0=1.0, dbeta=0.05)


def anneal(mpo, bond_dim, steps, *, seed, schedule=None, p0=None, callback=None):
    return atn.anneal(
        mpo,
        bond_dim,
        proposal="haar",
        schedule=schedule or published_schedule(),
        steps=steps,
        polish=False,
        replicas=1,
        seed=seed,
        p0=p0,
        callback=callback,
    )


def our_step_seconds(mpo, bond_dim):
    annealer = atn.Annealer(mpo, bond_dim, proposal="haar", schedule=published_schedule(), seed=0)
    return seconds_per_step(annealer.run, TIMED_STEPS[bond_dim])


def speed_row(mpo, bond_dim, our_seconds):
    plain_seconds = seconds_per_step(PlainHaarChain(mpo, bond_dim, seed=0).run, TIMED_PLAIN_STEPS)
    speedup = plain_seconds / our_seconds
    return {
        "Bond": bond_dim,
        "Ours": duration(our_seconds),
        "SciPy and quimb": duration(plain_seconds),
        "Speed-up": f"{speedup:.1f}x",
        "Target": f"{SPEEDUP_TARGETS[bond_dim]}x",
        "Met": verdict(speedup >= SPEEDUP_TARGETS[bond_dim]),
    }


def passing_run(mpo, seed):
    """Anneal at bond dimension 2: the result, and a row on when it passed the paper's energy."""
    target = ising.PAPER_ANNEALED[2]
    passing_step = None

    def note_passing(progress):
        nonlocal passing_step
        if passing_step is None and progress.best < target:
            passing_step = progress.step

    seconds, result = timed(lambda: anneal(mpo, 2, STEPS, seed=seed, callback=note_passing))
    energy = ising.quimb_energy(result.state, mpo)
    return result, {
        "Seed": seed,
        "Time": duration(seconds),
        "Energy": f"{energy:.6f}",
        "First passes at step": "never" if passing_step is None else f"{passing_step:,}",
        "Target": f"{target:.6f} in {STEPS:,} steps",
        "Met": verdict(energy < target),
    }


def table1_row(mpo, bond_dim, steps, annealed):
    quenched = anneal(mpo, bond_dim, steps, seed=1, schedule="zero", p0=annealed.state)
    return {
        "Bond": bond_dim,
        "Steps of each": f"{steps:,}",
        "Paper, annealed": f"{ising.PAPER_ANNEALED[bond_dim]:.6f}",
        "Ours, annealed": f"{ising.quimb_energy(annealed.state, mpo):.6f}",
        "Paper, then T = 0": f"{ising.PAPER_QUENCHED[bond_dim]:.6f}",
        "Ours, then T = 0": f"{ising.quimb_energy(quenched.state, mpo):.6f}",
    }
