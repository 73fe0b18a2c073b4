"""How often the default call hits at fixed charges, and whether it says so when it misses."""

import json
import warnings

import numpy as np

import annealtn as atn
from tests.benchmarks import sector_models
from tests.benchmarks.measure import print_table
from tests.benchmarks.rugged import SEEDS, attempt, row

BOND_DIM = 16
ANISOTROPY = 1.7


def main(folder):
    warnings.simplefilter("ignore", atn.AnnealWarning)
    atn.anneal(atn.models.heisenberg(12, magnetisation=0), 4, replicas=8, seed=0)
    if folder:
        print_table("Given.", [measured(*case) for case in in_folder(folder)])
        return
    for title, families in (("Unseen.", sector_models.UNSEEN), ("Seen.", sector_models.SEEN)):
        cases = ((each.__name__, *each(np.random.default_rng(0))) for each in families)
        print_table(title, [measured(*case) for case in cases])
    print_table("One domain wall.", [ferromagnet(sites) for sites in (60, 100, 400)])


def in_folder(folder):
    """Yield the ``.pauli`` files that a ``sectors.json`` lists.

    It gives each name the "total" of the sites at level 1, and maybe a "modulus" and a "best".
    """
    for name, entry in json.loads((folder / "sectors.json").read_text()).items():
        sector = atn.Charge([0, 1], entry["total"], entry.get("modulus"))
        yield name, atn.read_hamiltonian(folder / f"{name}.pauli"), sector, entry.get("best")


def measured(name, ham, sector, known=None, bond_dim=BOND_DIM):
    attempts = [attempt(ham, seed, bond_dim, sector=sector) for seed in range(SEEDS)]
    if known is None:  # the default's runs could all miss alike
        known = attempt(ham, SEEDS, bond_dim, sector=sector, replicas=384).energy
    result = row(name, len(ham.sites), attempts, known)
    print(*result.values(), flush=True)
    return result


def ferromagnet(sites):
    exact = -ANISOTROPY * (sites - 1) / 4 + (ANISOTROPY**2 - 1) ** 0.5 / 2
    ham = atn.models.heisenberg(sites, anisotropy=-ANISOTROPY, magnetisation=0)
    return measured(f"{sites} sites", ham, None, exact, 32)
