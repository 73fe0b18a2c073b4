"""Whether heat earns its time, at sizes where restarts fail: with charges and without."""

import gc
import math
import statistics
import warnings
from functools import partial
from unittest.mock import patch

import numpy as np

import annealtn as atn
from tests.benchmarks import landscapes, sector_models
from tests.benchmarks.instances import Run, repeat, time_to_hit
from tests.benchmarks.measure import print_table
from tests.benchmarks.rugged import HIT, attempt

DENSE_BOND, BLOCK_BOND = 2, 8
RUNS, COLD_RUNS = 3, 1
PATIENCE = 2.5  # the restarts' time, in default runs: enough to show a factor of 10 with no hit


def default(ham, bond_dim, seed, **options):
    return Run(*attempt(ham, seed, bond_dim, **options)[:2])


def cold(*arguments, **options):
    """The default with every step at zero temperature. Only its pilot, a thermometer, is warm."""
    advance = atn.Search.advance

    def frozen(search, replicas, betas, counted=True, **options):
        betas = np.full(np.shape(betas), math.inf) if counted else betas
        return advance(search, replicas, betas, counted=counted, **options)

    with patch.object(atn.Search, "advance", frozen):
        return default(*arguments, **options)


def main(folder):
    warnings.simplefilter("ignore")
    for magnetisation in (None, 0):
        atn.anneal(atn.models.heisenberg(12, magnetisation=magnetisation), 4, replicas=8, seed=0)
    gc.freeze()  # or collecting before each quench would take longer than the quench
    dense = landscapes.in_folder(folder) if folder else landscapes.drawn(landscapes.LARGE, [0])
    cases = [(name, ham, DENSE_BOND, None) for name, ham, _ in dense]
    for family in () if folder else sector_models.LARGE:
        ham, sector = family(np.random.default_rng(0))
        cases.append((family.__name__, ham, BLOCK_BOND, sector))
    rows = [row(*case) for case in cases]
    print_table("Hits, the median excess a site, and the time to a hit with 99% confidence.", rows)
    median = statistics.median(float(each["Quenches / default"].split()[-1]) for each in rows)
    print(f"\nThe median ratio is {median:.1f}; the target is 10.")


def row(name, ham, bond_dim, sector):
    runs = {"Default": [default(ham, bond_dim, seed, sector=sector) for seed in range(RUNS)]}
    runs["Zero temperature"] = [cold(ham, bond_dim, s, sector=sector) for s in range(COLD_RUNS)]
    # A hit is far coarser than this `tol`.
    quench = partial(default, ham, bond_dim, sector=sector, schedule="zero", tol=1e-6)
    seconds = PATIENCE * statistics.mean(run.seconds for run in runs["Default"])
    runs["Quench restarts"] = repeat(quench, seconds, most=10_000)
    sites, lowest = len(ham.sites), min(run.energy for these in runs.values() for run in these)
    cells, times = {}, {}
    for method, these in runs.items():
        excesses = [(run.energy - lowest) / sites for run in these]
        hits = sum(excess <= HIT for excess in excesses)
        times[method] = f"{'' if hits else 'over '}", time_to_hit(these, hits)
        time = "{}{:.0f} s".format(*times[method])
        cells[method] = f"{hits}/{len(these)}, {statistics.median(excesses):.0e}, {time}"
    bound, restarts = times["Quench restarts"]
    ratio = f"{bound}{restarts / times['Default'][1]:.1f}"
    print(f"{name}: {cells}, {ratio}", flush=True)
    return {
        "Instance": name,
        "Sites": sites,
        "Bond": bond_dim,
        **cells,
        "Quenches / default": ratio,
    }
