"""What the dense kernels of the sweep save over those for blocks, given a single sector."""

import math
from functools import partial

import numpy as np

import annealtn as atn
from annealtn.ansatz import MPS, SymmetricMPS
from annealtn.core.config import Space
from annealtn.core.target import Target
from tests.benchmarks.measure import duration, print_table, seconds_per_step, verdict

SITES = 40
SWEEPS_BY_BOND = {2: 200, 4: 100, 8: 50, 16: 20, 32: 5, 64: 2}
WORTH_A_KERNEL = 1.5


def main():
    print_table(
        f"One thermal sweep of 4 leaps on {SITES} Heisenberg sites, with bonds that do not change.",
        [row(bond_dim, sweeps) for bond_dim, sweeps in SWEEPS_BY_BOND.items()],
    )


def row(bond_dim, sweeps):
    ham, rng = atn.models.heisenberg(SITES), np.random.default_rng(0)
    seconds = []
    for ansatz, move, sector in (
        (MPS(), atn.proposals.ThermalSweep(4), ()),
        (SymmetricMPS(), atn.proposals.BlockSweep(4), (atn.Charge([0, 0], 0),)),
    ):
        space = Space(ham.sites, ham.dims, None, bond_dim, np.dtype(float), sector)
        target = Target(atn.objectives.Energy(ham), ansatz, space)
        walker = move.start(target, ansatz.random(space, rng))
        walker.widening = 0.0
        walker.advance(math.inf, 0.0, rng, False)
        seconds.append(seconds_per_step(partial(swept, walker, rng), sweeps))
    dense, blocks = seconds
    return {
        "Bond": bond_dim,
        "Dense": duration(dense),
        "One sector": duration(blocks),
        "Ratio": f"{blocks / dense:.2f}",
        f"Over {WORTH_A_KERNEL}": verdict(blocks / dense >= WORTH_A_KERNEL),
    }


def swept(walker, rng, sweeps):
    for _ in range(sweeps):
        walker.advance(1e3, 1.0, rng, False)
