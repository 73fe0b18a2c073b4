"""The time to equal energy at fixed charges, against block2 and TeNPy."""

import math
import time
import warnings
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

import annealtn as atn
from tests.benchmarks import block2_dmrg, tenpy_charged
from tests.benchmarks.charged_models import HEISENBERG_CHAIN, HUBBARD_LADDER, J1_J2_CYLINDER
from tests.benchmarks.measure import Outcome, duration, print_table, timed, verdict

MODELS = (HEISENBERG_CHAIN, J1_J2_CYLINDER, HUBBARD_LADDER)
TARGETS = {32: 3.0, 64: 3.0, 128: 3.0, 512: 1.5}
SAME = 1e-6  # relative
TOLS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8)


def main():
    warm_up()
    print_table(
        "Seconds of each peer, and ours to its energy.",
        [row(m, d) for d in TARGETS for m in MODELS],
    )
    print_table("At bond dimension 512.", [wide_row(model) for model in MODELS])


def warm_up():
    warnings.simplefilter("ignore")
    atn.anneal(HUBBARD_LADDER.hamiltonian(), 128, replicas=1, tol=1e-2)


def ours(model, bond_dim, seed=0, clock=time.process_time, **options):
    """The whole call on a new Hamiltonian, whose MPO it builds. The peers' are built beforehand."""
    options |= {"ansatz": "mps", "seed": seed, "clock": clock}
    seconds, result = timed(atn.anneal, model.hamiltonian(), bond_dim, **options)
    return Outcome(seconds, result.energy)


def race(model, bond_dim, seed, tenpy):
    """Return each peer's seconds, and ours to its energy. Ours is tuned by its `tol` alone."""
    ramp = ramp_to(bond_dim)
    peers = {"block2, brief": block2_dmrg.run(model, [*ramp, bond_dim], 2, seed), "TeNPy": tenpy}
    if bond_dim <= 128:
        schedule = sorted(2 * ramp[-3:-1] + 6 * [bond_dim])
        peers["block2, long"] = block2_dmrg.run(model, schedule, 4, seed)
    own = cache(lambda tol: ours(model, bond_dim, seed, replicas=1, tol=tol))

    def seconds_to(energy):
        as_low = (own(tol) for tol in TOLS if own(tol).energy <= energy + SAME * abs(energy))
        return next(as_low, Outcome(math.inf, energy)).seconds

    return {name: (peer.seconds, seconds_to(peer.energy)) for name, peer in peers.items()}


def ramp_to(bond_dim):
    return [*(bond for bond in (16, 32, 64, 128, 256) if bond < bond_dim), bond_dim]


def row(model, bond_dim):
    tenpy = tenpy_charged.run(model, ramp_to(bond_dim))  # which draws no random numbers
    races = [race(model, bond_dim, seed, tenpy) for seed in range(3 if bond_dim <= 128 else 1)]
    medians = {name: np.median([each[name] for each in races], axis=0) for name in races[0]}
    peer, own = min(medians.values(), key=lambda pair: pair[0])
    cells = {name: "{:.2f} / {:.2f}".format(*pair) for name, pair in medians.items()}
    return {
        "Model": model.name,
        "Bond": bond_dim,
        **{name: cells.get(name, "") for name in ("block2, brief", "block2, long", "TeNPy")},
        "Fastest peer / ours": f"{peer / own:.1f}",
        "Met": verdict(peer / own >= TARGETS[bond_dim]),
    }


def wide_row(model, bond_dim=512):
    options = {"tol": 1e-5, "clock": time.perf_counter}
    lone, default = (ours(model, bond_dim, replicas=count, **options) for count in (1, "auto"))
    with threadpool_limits(2):
        threaded = ours(model, bond_dim, replicas=1, **options)
    return {
        "Model": model.name,
        "One replica": duration(lone.seconds),
        "Default / that (2)": f"{default.seconds / lone.seconds:.2f}",
        "One thread / two (1.5)": f"{lone.seconds / threaded.seconds:.2f}",
    }
