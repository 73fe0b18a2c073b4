"""The same arguments once meant a dense MPS in a sector, and bonds for a classical problem.

Such a checkpoint is checked against the setup that it began with. Only its states go on.
"""

from contextlib import suppress
from dataclasses import replace

from annealtn.core.components import read
from annealtn.core.protocols import Tree
from annealtn.core.traits import AnsatzTraits
from annealtn.engine.problem import Problem
from annealtn.errors import AnnealValueError
from annealtn.results.lazy import built
from annealtn.results.states import state_from_tree, state_to_tree
from annealtn.solvers.checkpoints.record import Saved
from annealtn.solvers.dtypes import COMPLEX, REAL, is_complex
from annealtn.solvers.settings import MPO_HASH, description
from annealtn.solvers.setup import Setup


def as_it_began(setup: Setup, stored: dict[str, Tree]) -> Setup:
    """Return the setup of a checkpoint with these settings: the very same, unless it is older."""
    if stored and setup.ansatz.conserves:
        dense = read(AnsatzTraits, "mps")
        return replace(setup, ansatz=dense) if stored["ansatz"] == description(dense) else setup
    return replace(setup, classical=False) if setup.classical and MPO_HASH in stored else setup


def carried_over(found: list[Saved], earlier: Problem, problem: Problem) -> list[Saved]:
    """Return the states of the `earlier` problem, truncated and projected to fit this one."""
    kept, old, shrink = [], earlier.ansatz.component, earlier.ansatz.shrink
    assert shrink is not None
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
