"""Checkpoints of runs whose arguments once meant something else.

That was a dense MPS in a sector, bonds for a classical problem, or an exact fermionic PEPS.
Such a checkpoint is checked against the setup that it began with. Only its states go on.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from annealtn.ansatz import FermionicPEPS
from annealtn.contract.lattice import unpadded
from annealtn.contract.linalg import gaussian
from annealtn.core.components import read
from annealtn.core.config import Config, Space
from annealtn.core.protocols import Tree
from annealtn.core.traits import AnsatzTraits, ObjectiveTraits
from annealtn.engine.problem import Problem
from annealtn.errors import AnnealValueError
from annealtn.operators.from_fermionic import site_parities
from annealtn.results.lazy import built
from annealtn.results.states import state_from_tree, state_to_tree
from annealtn.solvers.checkpoints.record import Saved
from annealtn.solvers.dtypes import COMPLEX, REAL, is_complex
from annealtn.solvers.settings import MPO_HASH, SUPERSEDED, description
from annealtn.solvers.setup import Setup


class _DrawnWhole(FermionicPEPS):
    """Draws the state on which such a checkpoint recorded its objective."""

    def random(self, space: Space, rng: Generator) -> Config:
        layout = self._layout(space)
        sites = np.zeros(layout.shape, space.dtype)
        for site in unpadded(sites, space.dims):
            site[:] = gaussian(rng, np.empty(site.size, space.dtype)).reshape(site.shape)
        if space.bond_dim == 1:
            sites.reshape(-1, space.dims[0])[1:] *= 1 - site_parities(space.dims[0])
        return Config(layout.isometries(sites), space)

    def __repr__(self) -> str:
        return repr(FermionicPEPS(self.parity))


def as_it_began(setup: Setup, stored: dict[str, Tree]) -> Setup:
    """Return the setup of a checkpoint with these settings: the very same, unless it is older."""
    if stored and setup.ansatz.conserves:
        dense = read(AnsatzTraits, "mps")
        return replace(setup, ansatz=dense) if stored["ansatz"] == description(dense) else setup
    if isinstance(ansatz := setup.ansatz.component, FermionicPEPS) and stored.keys() & SUPERSEDED:
        began = replace(setup, ansatz=AnsatzTraits.of(_DrawnWhole(ansatz.parity)))
        exact = read(ObjectiveTraits, "conditioned_energy", setup.ham)
        return (
            replace(began, objective=exact) if stored["objective"] == description(exact) else began
        )
    return replace(setup, classical=False) if setup.classical and MPO_HASH in stored else setup


def carried_over(found: list[Saved], earlier: Problem, problem: Problem) -> list[Saved]:
    """Return the states of the `earlier` problem, truncated and projected to fit this one."""
    kept, old, shrink = [], earlier.ansatz.component, earlier.ansatz.shrink
    if shrink is None:
        return found
    for saved in found:
        state = built(state_from_tree(saved.state))
        dtype, bond_dim = (
            COMPLEX if is_complex(state) else REAL,
            min(saved.bond_dim, problem.bond_dim),
        )
        config = old.from_state(state, earlier.space(saved.bond_dim, dtype))
        state = old.to_state(shrink(config, earlier.space(bond_dim, dtype)))
        with suppress(AnnealValueError):  # it has no part in the sector
            config = problem.ansatz.component.from_state(state, problem.space(bond_dim, dtype))
            tree = state_to_tree(problem.kept_state(config))
            kept.append(saved._replace(state=tree, bond_dim=bond_dim))
    return kept
