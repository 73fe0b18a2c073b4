"""Spins, fermions and bosons on lattices, glasses, Rydberg atoms, molecules, and sums of terms.

``shape`` is a number of sites, labelled 0 to n - 1, or ``(Lx, Ly)``, with sites ``(i, j)`` row
by row. With ``cyclic=True`` every site has a bond to the site one step on, wrapping round. A
ring of two therefore counts its bond twice. A bond from a site to itself is left out, so a
ring of one has only its field. Each direction of a torus follows the same rules, and a
pair such as ``cyclic=(False, True)`` closes only one of them, which gives a cylinder.
"""

from annealtn.models.atoms import rydberg
from annealtn.models.bosons import bose_hubbard
from annealtn.models.fermions import hubbard, t_j, t_v
from annealtn.models.glass import ising_glass
from annealtn.models.molecules import molecule
from annealtn.models.named import operator_sum
from annealtn.models.spins import heisenberg, ising
from annealtn.models.terms import local_terms, pauli_sum, qubo

__all__ = [
    "bose_hubbard",
    "heisenberg",
    "hubbard",
    "ising",
    "ising_glass",
    "local_terms",
    "molecule",
    "operator_sum",
    "pauli_sum",
    "qubo",
    "rydberg",
    "t_j",
    "t_v",
]
