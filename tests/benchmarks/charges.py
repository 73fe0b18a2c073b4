"""The time to equal energy at fixed charges, against block2 and TeNPy."""

import time
import warnings

from threadpoolctl import threadpool_limits

import annealtn as atn
from tests.benchmarks import block2_dmrg, tenpy_charged
from tests.benchmarks.charged_models import HEISENBERG_CHAIN, HUBBARD_LADDER, J1_J2_CYLINDER
from tests.benchmarks.measure import Outcome, duration, print_table, timed, verdict

MODELS = (HEISENBERG_CHAIN, J1_J2_CYLINDER, HUBBARD_LADDER)
TARGETS = {32: 3.0, 64: 3.0, 128: 3.0, 512: 1.5}
SAME = 1e-6  # relative
TOLS = (1e-2, 1e-4, 1e-5, 1e-6, 1e-8)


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


def ours(model, bond_dim, clock=time.process_time, **options):
    """The whole call on a new Hamiltonian, whose MPO it builds. The peers' are built beforehand."""
    seconds, result = timed(
        atn.anneal, model.hamiltonian(), bond_dim, ansatz="mps", seed=0, clock=clock, **options
    )
    return Outcome(seconds, result.energy)


def peers(model, bond_dim):
    """Each ends at `bond_dim`. A brief run is the fastest, and a long one the lowest."""
    ramp = [bond for bond in (16, 32, 64, 128, 256) if bond < bond_dim]
    runs = {
        "block2, brief": block2_dmrg.run(model, [*ramp, bond_dim, bond_dim], 2, 0),
        "TeNPy": tenpy_charged.run(model, [*ramp, bond_dim]),
    }
    if bond_dim <= 128:
        runs["block2, long"] = block2_dmrg.run(model, sorted(2 * ramp[-2:] + 6 * [bond_dim]), 4, 0)
    return runs


def row(model, bond_dim):
    runs, own, cells, ratios = peers(model, bond_dim), [], {}, []
    lowest = min(run.energy for run in runs.values())
    for tol in TOLS:  # ours is tuned by its `tol` alone
        own.append(ours(model, bond_dim, replicas=1, tol=tol))
        if own[-1].energy <= lowest + SAME * abs(lowest):
            break
    for name in ("block2, brief", "block2, long", "TeNPy"):
        cells[name] = ""
        if peer := runs.get(name):
            as_low = [
                run.seconds for run in own if run.energy <= peer.energy + SAME * abs(peer.energy)
            ]
            gap = f"{own[-1].energy / peer.energy - 1:.0e} short after {own[-1].seconds:.2f}"
            cells[name] = f"{peer.seconds:.2f} / {f'{min(as_low):.2f}' if as_low else gap}"
            ratios.append((peer.seconds, peer.seconds / min(as_low) if as_low else 0.0))
    ratio = min(ratios)[1]
    return {
        "Model": model.name,
        "Bond": bond_dim,
        **cells,
        "Faster peer / ours": f"{ratio:.1f}",
        "Met": verdict(ratio >= TARGETS[bond_dim]),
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
