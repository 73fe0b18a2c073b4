"""Whether heat earns its time: the default against the same search cold, and against restarts."""

import importlib
import math
import statistics
import sys
import warnings
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import quimb as qu
import quimb.tensor as qtn
from scipy.sparse.linalg import ArpackNoConvergence

import annealtn as atn
from annealtn.search import bonds, calibration
from tests.benchmarks import landscapes
from tests.benchmarks.instances import BOND_DIM, repeat, time_to_hit
from tests.benchmarks.ising import quimb_energy
from tests.benchmarks.measure import print_table, timed
from tests.benchmarks.rugged import HIT, attempt

EXCHANGE_SECONDS = 10  # a run; about as long as the default takes
NOISES = (0.1, 0.03, 0.01)  # added to the tensors before each pair of two-site sweeps


def default(ham, seed, bond_dim=BOND_DIM, **options):
    return attempt(ham, seed, bond_dim, **options)[:2]


def cold(ham, seed, bond_dim=BOND_DIM):
    """The default with every step at zero temperature. Only its pilot, a thermometer, is warm."""
    advance, finish = atn.Search.advance, calibration.Pilot.finish

    def frozen(search, replicas, betas, counted=True, **options):
        betas = np.full(np.shape(betas), math.inf) if counted else betas
        return advance(search, replicas, betas, counted=counted, **options)

    def forgetful(pilot, search, state):
        finish(pilot, search, state)
        (state["lowest"],) = search.polish(search.new(1, 1))

    with ExitStack() as stack:
        stack.enter_context(patch.object(atn.Search, "advance", frozen))
        stack.enter_context(patch.object(calibration.Pilot, "finish", forgetful))
        stack.enter_context(patch.object(bonds, "_heated", lambda _, replica, *a, **k: replica))
        return default(ham, seed, bond_dim)


def exchanged(ham, seed):
    plugin = Path(__file__).parents[2] / "plugins" / "annealtn-replica-exchange"
    with patch.object(sys, "path", [*sys.path, str(plugin)]):
        strategy = importlib.import_module("annealtn_replica_exchange").ReplicaExchange()
    return default(ham, seed, strategy=strategy, tol=1e-6, max_time=EXCHANGE_SECONDS)


def dmrg(ham, seed):
    """quimb's two-site sweeps with falling noise, and then one-site sweeps."""
    mpo = ham.to_mpo()

    def solve():
        qu.seed_rand(seed)
        state = qtn.MPS_rand_state(mpo.L, BOND_DIM, dtype=mpo.dtype)
        for noise in NOISES:
            state.right_canonize(normalize=True)
            for tensor in state:
                size = noise * tensor.norm() / tensor.size**0.5
                tensor.modify(data=tensor.data + size * qu.randn(tensor.shape, dtype=mpo.dtype))
            solver = qtn.DMRG2(mpo, bond_dims=BOND_DIM, cutoffs=1e-10, p0=state)
            solver.solve(tol=1e-3, max_sweeps=2, sweep_sequence="RL")
            state = solver.state
        solver = qtn.DMRG1(mpo, bond_dims=BOND_DIM, p0=state)
        solver.solve(tol=1e-3, max_sweeps=10, sweep_sequence="RL")
        return solver.state

    def solve_or_fail():
        with suppress(ArpackNoConvergence):  # as it can under a blockade
            return solve()

    seconds, state = timed(solve_or_fail)
    return seconds, math.inf if state is None else quimb_energy(state, mpo)


# Each with the seconds that it gets on an instance. A hit is far coarser than these `tol`s.
METHODS = {
    "Default": (default, 60),
    "Zero temperature": (cold, 15),
    "Quench restarts": (partial(default, schedule="zero", tol=1e-6), 60),
    "Replica exchange": (exchanged, 9),
    "quimb DMRG": (dmrg, 15),
}


def main(folder):
    warnings.simplefilter("ignore")
    for solve, _ in METHODS.values():
        solve(atn.models.heisenberg(8), 0)
    cases = landscapes.in_folder(folder) if folder else landscapes.drawn(landscapes.UNSEEN, [0])
    report(
        (name, len(ham.sites), known, {method: measured(method, ham) for method in METHODS})
        for name, ham, known in cases
    )
    print_table(
        "Larger glasses, at bond dimension 2.",
        [large_row(*case) for case in landscapes.drawn(landscapes.LARGE, [0])],
    )


def large_row(name, ham, _, seeds=range(6)):
    runs = {
        "Default": [default(ham, seed, 2) for seed in seeds],
        "Zero temperature": [cold(ham, seed, 2) for seed in seeds],
    }
    limit = min(energy for these in runs.values() for _, energy in these) + HIT * len(ham.sites)
    cells = {}
    for method, these in runs.items():
        seconds, energies = np.transpose(these)
        cells[method] = f"{sum(energies <= limit)}/{len(these)}, {np.median(seconds):.0f} s"
    return {"Instance": name, **cells}


def measured(method, ham):
    solve, seconds = METHODS[method]
    return repeat(partial(solve, ham), seconds, most=1000)


def report(cases):
    rows, ratios = [], []
    for name, sites, known, runs in cases:
        lowest = min(run.energy for these in runs.values() for run in these)
        limit = (lowest if known == math.inf else known) + HIT * sites
        hits = {m: sum(run.energy <= limit for run in these) for m, these in runs.items()}
        times = {method: time_to_hit(runs[method], hits[method]) for method in runs}
        ratios.append(times["Quench restarts"] / times["Default"])
        cells = {
            m: f"{hits[m]}/{len(runs[m])}, {'' if hits[m] else 'over '}{times[m]:.0f} s"
            for m in runs
        }
        rows.append({"Instance": name, **cells, "Quenches / default": f"{ratios[-1]:.1f}"})
    print_table("Hits, and the time to a hit with 99% confidence.", rows)
    print(f"\nThe median ratio is {statistics.median(ratios):.1f}; the target is 10.")
