"""Hit rates against DMRG restarts, where no classical Ising problem hides inside."""

import warnings
from functools import partial

import annealtn as atn
from tests.benchmarks import glass_peers as peers
from tests.benchmarks.instances import repeat, summary
from tests.benchmarks.measure import print_table
from tests.glasses import xyz_glass


def main():
    warnings.simplefilter("ignore", atn.AnnealWarning)
    atn.anneal(atn.models.heisenberg(8), 4, replicas=8, seed=0)
    hams = {
        "XYZ glass 6x6": atn.objectives.Energy(xyz_glass((6, 6), 0)).observables[0],
        "XYZ glass 8x8": atn.objectives.Energy(xyz_glass((8, 8), 0)).observables[0],
        "J1-J2 6x4, J2 = 0.5": atn.models.heisenberg((6, 4), next_coupling=0.5),
        "J1-J2 6x6, J2 = 0.6": atn.models.heisenberg((6, 6), next_coupling=0.6),
    }
    print_table(
        "Open lattices as an MPS of bond dimension 8.", [row(*item) for item in hams.items()]
    )


def row(name, ham):
    runs = {
        "annealtn": repeat(partial(peers.ours, ham), 40, most=5),
        "DMRG2 restarts": repeat(partial(peers.dmrg_restart, ham), 20),
    }
    best = min(run.energy for method in runs.values() for run in method)
    cells = {"Model": name}
    for method, these in runs.items():
        cells[f"{method}: lowest"] = f"{min(run.energy for run in these):.4f}"
        cells[f"{method}: hits, time to solution"] = summary(these, best)
    return cells
