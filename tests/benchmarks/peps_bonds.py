"""Certified energies at larger PEPS bonds, beside the same search at zero temperature."""

import warnings
from functools import partial
from unittest.mock import patch

import annealtn as atn
from annealtn.search import trials
from tests.benchmarks.measure import duration, print_table, timed

MODELS = {
    "Heisenberg": atn.models.heisenberg,
    "Ising": partial(atn.models.ising, coupling=-1.0, field=-3.0),
}
# The model, the side, D and max_time
CASES = [
    ("Heisenberg", 6, 3, 200),
    ("Heisenberg", 6, 4, 2400),
    ("Heisenberg", 10, 3, 1500),
    ("Heisenberg", 10, 4, 4800),
    ("Ising", 12, 3, 600),
    ("Ising", 20, 3, 3000),
]


def main():
    warnings.simplefilter("ignore")
    atn.anneal(atn.models.heisenberg((2, 2)), 2, seed=0)
    print_table(
        "Energies per site.", [row(*case, heat) for case in CASES for heat in (True, False)]
    )


def row(model, side, bond_dim, max_time, heat):
    ham, sites = MODELS[model]((side, side)), side**2
    with patch.object(trials, "_run", side_effect=trials._run if heat else lambda *_: []) as run:
        seconds, result = timed(lambda: atn.anneal(ham, bond_dim, max_time=max_time, seed=0))
    return {
        "Model": f"{model} {side}x{side}",
        "D": f"{result.bond_dim} of {bond_dim}",
        "Trials": sum(len(call.args[1]) for call in run.call_args_list) if heat else "forbidden",
        "Before polish": f"{result.energy_before_polish / sites:.6f}",
        "Certified": f"{result.bound.upper / sites:.7f}",
        "Half-width": f"{(result.bound.upper - result.energy) / sites:.0e}",
        "Boundary": result.bound.max_bond,
        "Time": f"{duration(seconds)} of {max_time} s",
    }
