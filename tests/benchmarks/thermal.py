"""Purification in two dimensions: a Heisenberg torus against its exact values, and a cylinder."""

import warnings

import numpy as np

import annealtn as atn
from tests.benchmarks.measure import duration, print_table, timed

TEMPERATURES = np.array([2.0, 1.0, 0.5, 0.25])
TORUS = {  # 4x4, for each site, by full diagonalisation
    "Energy": [-0.2052886406, -0.4182908068, -0.6489098493, -0.6928602675],
    "Free energy": [-1.4865048890, -0.8998194619, -0.7309695293, -0.7059276653],
    "Heat capacity": [0.1082448671, 0.3983403401, 0.3297668764, 0.0781940747],
    "Susceptibility": [0.0757885509, 0.0906928565, 0.0668214959, 0.0402292674],
}


def per_site(ham, bond_dim):
    """Return the seconds, and each figure of `TORUS` with its error."""
    arguments = ham, "S^2", TEMPERATURES, bond_dim
    seconds, average = timed(atn.thermal_average, *arguments, method="purification")
    names = "energy", "free_energy", "heat_capacity"
    figures = [(getattr(average, name), average.errors[name]) for name in names]
    figures.append(np.divide((average.value, average.error), 3 * TEMPERATURES))
    return seconds, dict(zip(TORUS, np.divide(figures, len(ham.sites)), strict=True))


def print_torus(bond_dim):
    seconds, figures = per_site(atn.models.heisenberg((4, 4), cyclic=True), bond_dim)
    rows = [{"T": each} for each in TEMPERATURES]
    for name, (values, errors) in figures.items():
        for row, value, error, exact in zip(rows, values, errors, TORUS[name], strict=True):
            row[name] = f"{abs(value / exact - 1):.2%}, {abs(error / exact):.1%}"
    print_table(f"The torus at {bond_dim}, in {duration(seconds)}: true and stated errors.", rows)


def print_cylinder(bond_dim):
    options = {"interaction": 8.0, "chemical_potential": 4.0, "cyclic": (False, True)}
    seconds, figures = per_site(atn.models.hubbard((8, 4), **options), bond_dim)
    figures["Energy"][0] += 4.0  # without the chemical potential, at half filling
    figures["Free energy"][0] += 4.0
    rows = [
        {"T": each} | {name: f"{v[k]:.4f} ± {e[k]:.4f}" for name, (v, e) in figures.items()}
        for k, each in enumerate(TEMPERATURES)
    ]
    print_table(f"The 8x4 Hubbard cylinder, U = 8, at {bond_dim}, in {duration(seconds)}.", rows)


def main():
    warnings.simplefilter("ignore", atn.AnnealWarning)
    print_cylinder(128)
    for bond_dim in (128, 256, 512, 768):
        print_torus(bond_dim)
