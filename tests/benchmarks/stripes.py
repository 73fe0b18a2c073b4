"""Doped Hubbard cylinders, where DMRG ends in one of many patterns of holes."""

import statistics
import warnings
from pathlib import Path

import numpy as np

import annealtn as atn
from tests.benchmarks import block2_dmrg
from tests.benchmarks.charged_models import HUBBARD_CYLINDER, Model
from tests.benchmarks.measure import duration, print_table, timed, verdict

RUNS, GROWN = 10, 256
# The search was developed on the 8x4 cylinder with 14 + 14, and met the last case when finished.
CASES = (
    (HUBBARD_CYLINDER, 32),
    (HUBBARD_CYLINDER, 64),
    (Model("Hubbard cylinder, 10x3, 13 + 13", (10, 3), cylinder=True, particles=(13, 13)), 32),
    (Model("Hubbard cylinder, 8x4, 12 + 12", (8, 4), cylinder=True, particles=(12, 12)), 32),
    (Model("Hubbard cylinder, 6x4, 11 + 11, U = 6", (6, 4), True, 0.0, (11, 11), 6.0), 64),
)
PICTURE = Path(__file__).parents[2] / "docs" / "stripes.svg"


def main():
    warnings.simplefilter("ignore", atn.AnnealWarning)
    atn.anneal(atn.models.hubbard(4, particles=(2, 2)), 16)
    races = [race(*case) for case in CASES]
    print_table("Ten runs of each.", [row for row, _ in races])
    peer, holes, best = races[0][1]
    draw(
        {f"block2, best of ten: {peer:.3f}": holes, f"annealtn: {best.energy:.3f}": holes_of(best)}
    )
    ham, ramp = HUBBARD_CYLINDER.hamiltonian(), [32] * 6 + [64, 64, 128, 128, *[GROWN] * 4]
    seconds, grown = timed(atn.anneal, ham, GROWN, p0=best.state, replicas=1, tol=1e-5, seed=0)
    rival = block2_dmrg.run(HUBBARD_CYLINDER, ramp, 2, 0)
    print(f"\nAt bond dimension {GROWN}, from our state: {grown.energy:.4f} in {seconds:.0f} s.")
    print(f"block2, from its own: {rival.energy:.4f} in {rival.seconds:.0f} s.")


def race(model, bond_dim):
    densities = []
    peers = [
        block2_dmrg.run(model, [bond_dim] * 10, 4, seed, densities=densities)
        for seed in range(RUNS)
    ]
    ours = [timed(atn.anneal, model.hamiltonian(), bond_dim, seed=seed) for seed in range(RUNS)]
    energies, allowed = [run.energy for run in peers], 5 * statistics.mean(r.seconds for r in peers)
    own = [result.energy for _, result in ours]
    hits = sum(result.energy <= min(energies) and seconds <= allowed for seconds, result in ours)
    row = {
        "Model": model.name,
        "Bond": bond_dim,
        "block2": f"{min(energies):.3f} to {max(energies):.3f}",
        "Five of its runs": duration(allowed),
        "Default": f"{min(own):.3f} to {max(own):.3f}",
        "Median time": duration(statistics.median(seconds for seconds, _ in ours)),
        "As low, in that time": f"{hits}/{RUNS}",
        "Warnings": sum(not result.converged for _, result in ours),
        "Met": verdict(hits >= 9),
    }
    return row, (min(energies), densities[np.argmin(energies)], ours[0][1])


def holes_of(result):
    return 1 - result.expect("n")


def draw(panels):
    import matplotlib as mpl
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 2.1), layout="constrained")
    all_axes, most = figure.subplots(1, 2), max(holes.max() for holes in panels.values())
    for axes, (title, holes) in zip(all_axes, panels.items(), strict=True):
        cells = axes.pcolormesh(
            holes.reshape(HUBBARD_CYLINDER.shape).T, vmin=0, vmax=most, cmap="Blues"
        )
        axes.set(title=title, aspect="equal", xticks=[], yticks=[], xlabel="along", ylabel="around")
    figure.colorbar(cells, ax=all_axes, label="holes per site", shrink=0.8)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "stripes"}):
        figure.savefig(PICTURE, metadata={"Date": None})
