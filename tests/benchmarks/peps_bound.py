"""Is the bound ever violated, how often is it finite, and how tight is it?"""

import warnings
from functools import partial

import numpy as np
import quimb.tensor as qtn

import annealtn as atn
from tests import fermionic_cases
from tests.benchmarks.measure import print_table
from tests.peps_cases import dressed, random_case, random_terms

STATES_PER_FAMILY, FERMIONIC_STATES = 2000, 1250
ANNEALED_STATES = 10
BOUNDARIES = (1, 2, 3, 4, 6, 8, 16)


def main():
    warnings.simplefilter("ignore", atn.AnnealWarning)
    rng = np.random.default_rng(0)
    annealed = [anneal_random_hamiltonian(rng, seed) for seed in range(ANNEALED_STATES)]
    families = {
        "Annealed": lambda: dressed(rng, annealed[rng.integers(ANNEALED_STATES)]),
        "Product, noise 0.01": lambda: random_case(rng, 0.01),
        "Product, noise 0.1": lambda: random_case(rng, 0.1),
        "Product, noise 0.3": lambda: random_case(rng, 0.3),
        "Random": lambda: random_case(rng, 10.0),
    }
    rows = [row(name, draw, rng, STATES_PER_FAMILY) for name, draw in families.items()]
    print_table("Half-widths are medians of the finite ones, over the energy scale a site.", rows)
    print_fermions(np.random.default_rng(1))


def print_fermions(rng):
    """Spinless, t-J and Hubbard sites, in both parities, with pairing and diagonal terms."""
    draws = {each: partial(fermionic_cases.random_case, rng, each) for each in (0.01, 0.1, 0.3, 10)}
    rows = [row(f"Noise {noise}", draw, rng, FERMIONIC_STATES) for noise, draw in draws.items()]
    print_table("The same for fermions.", rows)


def anneal_random_hamiltonian(rng, seed):
    shape = [(3, 4), (4, 4)][seed % 2]
    ham = qtn.LocalHam2D(*shape, H2=random_terms(rng, shape, diagonal=False))
    return atn.anneal(
        ham, 2, steps=40, replicas=1, polish=seed < ANNEALED_STATES // 2, seed=seed
    ).state


def row(name, draw, rng, count):
    records = []
    for _ in range(count):
        peps, ham, energy = draw()
        ham, max_bond = atn.objectives.Energy(ham).observables[0], rng.choice(BOUNDARIES)
        bound = atn.certify(peps, ham, max_bond)
        radius = (bound.upper - bound.lower) / 2
        violated = not bound.lower <= energy <= bound.upper
        used = abs(energy - bound.estimate) / radius
        records.append((max_bond, violated, radius / (ham.scale * len(ham.sites)), used))
    max_bond, violated, width, used = np.array(records).T
    finite = np.isfinite(width)

    def median(boundary):
        chosen = width[finite & (max_bond == boundary)]
        return f"{np.median(chosen):.0e}" if len(chosen) else "none"

    return {
        "States": name,
        "Violations": f"{int(violated.sum())} of {len(records)}",
        "Finite at 1": f"{finite[max_bond == 1].mean():.0%}",
        "at 2, 3": f"{finite[(max_bond > 1) & (max_bond < 4)].mean():.0%}",
        "from 4": f"{finite[max_bond >= 4].mean():.1%}",
        **{f"Half-width at {boundary}": median(boundary) for boundary in (2, 4, 16)},
        "Largest error / half-width": f"{used[finite].max():.2f}",
    }
