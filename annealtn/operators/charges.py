"""Conserved quantities that a Hamiltonian's states are to keep fixed."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.strings import StringCollector

OCCUPATION = np.diag([0.0, 1.0])
_Z = 3  # the basis element diag(1, -1)


def total(
    ham: Hamiltonian, matrix: np.ndarray, positions: Iterable[int] | None = None
) -> Hamiltonian:
    """The sum of a one-site matrix over some of a Hamiltonian's sites, by default all."""
    collector = StringCollector(ham.dims)
    chosen = range(len(ham.dims)) if positions is None else positions
    collector.add_matrices([((position,), matrix) for position in chosen])
    return Hamiltonian(ham.sites, collector.total())


def oddness(ham: Hamiltonian) -> Hamiltonian:
    """1 if an odd number of the two-level sites are occupied, and else 0."""
    collector = StringCollector(ham.dims)
    collector.add((), 0.5)
    collector.add(tuple((position, _Z) for position in range(len(ham.dims))), -0.5)
    return Hamiltonian(ham.sites, collector.total())


def restricted(ham: Hamiltonian, *charges: tuple[Hamiltonian, float]) -> Hamiltonian:
    """The Hamiltonian in the sector where each quantity has its value."""
    return replace(ham, sector=charges)
