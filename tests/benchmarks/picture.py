"""The README's picture: the default call against DMRG restarts, on equal time."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import annealtn as atn
from tests.benchmarks import glass_peers as peers
from tests.benchmarks.instances import BOND_DIM, hits, quantum_glasses, repeat
from tests.benchmarks.measure import print_table

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "annealing-vs-dmrg.svg"
SECONDS = 25  # for each method
METHODS = {"annealtn.anneal": peers.ours, "quimb DMRG2 from a random state": peers.dmrg_restart}
STYLES = ({"color": "#0072b2", "marker": "o"}, {"color": "#d55e00", "marker": "X"})


def main():
    warnings.simplefilter("ignore")
    name, ham = next(quantum_glasses(None))  # the first that `glasses` uses, so not a chosen one
    small_glass = atn.models.ising_glass({(0, 1): 1.0, (1, 2): 1.0, (0, 2): 1.0}, 0.5)
    atn.anneal(small_glass, 2, replicas=8, seed=0)  # compiling is not timed
    peers.dmrg_restart(atn.models.ising(8), 0)
    runs = {label: repeat(partial(solve, ham), SECONDS, 100) for label, solve in METHODS.items()}
    best = min(run.energy for these in runs.values() for run in these)
    rows = [
        {
            "Method": label,
            "Runs": len(these),
            "Hits": hits(these, best),
            "Lowest": f"{min(run.energy for run in these):.4f}",
            "Seconds": f"{sum(run.seconds for run in these):.1f}",
        }
        for label, these in runs.items()
    ]
    print_table(f"{name}: hits are within 2e-4 of the best energy.", rows)
    # Text stays text, which keeps the file small; and equal runs give equal files.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "annealtn"}):
        draw(runs).savefig(PICTURE, metadata={"Date": None, "Creator": None})
    print(f"\nWrote docs/{PICTURE.name}")


def draw(runs):
    figure = Figure(figsize=(7, 2.9), layout="constrained")
    axes = figure.subplots()
    for (label, these), style in zip(runs.items(), STYLES, strict=True):
        seconds, energies = np.transpose(these)
        ends = np.cumsum(seconds)
        axes.plot(ends, energies, linestyle="", label=label, **style)
        axes.step(ends, np.minimum.accumulate(energies), where="post", color=style["color"], lw=1)
    axes.set_title(
        f"10 x 10 quantum spin glass, bond dimension {BOND_DIM}: a mark for each run", loc="left"
    )
    axes.set(xlabel="processor seconds (lines: the lowest so far)", ylabel="energy", xlim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
