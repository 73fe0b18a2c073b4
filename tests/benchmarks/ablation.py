"""What the search loses without each of its stages, when it may send out one generation."""

import math
import statistics
import warnings
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

import annealtn as atn
from annealtn.proposals.guides.guide import guides_of
from annealtn.proposals.heat_bath.move import HeatBath
from annealtn.proposals.sweep import move
from annealtn.search import cooling, default, settings
from annealtn.search.family import Family
from annealtn.search.generations import Generations
from tests.benchmarks import landscapes, sector_models, sectors
from tests.benchmarks.instances import BOND_DIM
from tests.benchmarks.measure import print_table
from tests.benchmarks.rugged import HIT, attempt

SEEDS = 3


def _guides(discrete):
    return lambda target: [each for each in guides_of(target) if each.discrete == discrete]


def _first(*arguments):
    return arguments[2][0]


# What to replace, to take each stage out.
STAGES = {
    "Nothing": [],
    "Crossover of entangled minima": [(move, "recombined", lambda *_: None)],
    "Crossover of product states": [(HeatBath, "recombine", _first)],
    "Splicing": [(HeatBath, "_splices", False), (move, "spliced", lambda _, each: each[0])],
    "Selection": [(cooling, "parents", lambda values, *_: range(len(values)))],
    "Warm quenches": [(settings, "QUENCHES", 1)],
    "Reshaping": [(Family, "_begin_refinement", lambda *_: False)],
    "Last reshaping": [(default, "_reshaped", lambda _, best, within: best)],
    "Memory": [(settings, "MEMORY", math.inf)],
    "Residual": [(move, "expanded", lambda *_: None)],
    "Basis states": [(move, "guides_of", _guides(False))],
    "Mean fields": [(move, "guides_of", _guides(True))],
}


def main(folder):
    warnings.simplefilter("ignore", atn.AnnealWarning)
    dense = landscapes.in_folder(folder) if folder else landscapes.drawn(landscapes.SEEN, [0])
    cases = [(ham, BOND_DIM, None) for _, ham, _ in dense]
    for family in sector_models.SEEN:
        ham, sector = family(np.random.default_rng(0))
        cases.append((ham, sectors.BOND_DIM, sector))
    runs = {
        name: [[without(name, *case, seed) for seed in range(SEEDS)] for case in cases]
        for name in STAGES
    }
    energies = np.array([[[run.energy for run in each] for each in r] for r in runs.values()])
    sites = np.array([len(ham.sites) for ham, _, _ in cases])
    excesses = (energies - energies.min(axis=(0, 2))[:, None]) / sites[:, None]
    rows = [
        {
            "Without": name,
            "Hits": f"{(excess <= HIT).sum()}/{excess.size}",
            "Mean excess a site": f"{excess.mean():.1e}",
            "Mean time": f"{statistics.mean(r.seconds for each in these for r in each):.1f} s",
        }
        for (name, these), excess in zip(runs.items(), excesses, strict=True)
    ]
    print_table("One generation.", rows)


def without(name, ham, bond_dim, sector, seed):
    with ExitStack() as stack:
        for replacement in (*STAGES[name], (Generations, "_most", lambda *_: 2)):
            stack.enter_context(patch.object(*replacement))
        return attempt(ham, seed, bond_dim, sector=sector)
