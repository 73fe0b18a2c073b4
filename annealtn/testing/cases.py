"""The small problems and the states on which components are tried."""

from contextlib import suppress

import numpy as np
from numpy.random import Generator

from annealtn import models
from annealtn.contract.peps.fermionic_arrays import is_fermionic
from annealtn.core.config import Config, Space
from annealtn.core.observables import Observable
from annealtn.core.protocols import Ansatz, State
from annealtn.core.stiefel import Batches
from annealtn.core.traits import AnsatzTraits
from annealtn.errors import AnnealError
from annealtn.operators import Hamiltonian
from annealtn.operators.powers import Power
from annealtn.registry.discovery import installed
from annealtn.solvers.dtypes import COMPLEX

_GAUGE_STRETCH = 1.5  # far from unitary, yet too well conditioned to cost accuracy
_SHAKE = 0.3  # of a block's norm, so that its polar factor stays well conditioned
_DRAWS = 32  # of a config whose shapes are random too


def hamiltonian_for(ham: object, ansatz: AnsatzTraits, length: int = 6) -> Hamiltonian:
    """Return `ham`, or else the first of a few small models that the ansatz takes."""
    if ham is not None:
        operator = installed().hamiltonian(ham)
        if ansatz.check is not None:
            ansatz.check(operator, space_of(operator, 1, conserves=ansatz.conserves))
        return operator
    if ansatz.conserves:
        return models.heisenberg(length, next_coupling=0.3, magnetisation=length % 2 / 2)
    chain, grid = models.ising(length), (2, length // 2)
    for model in (chain, models.ising(grid), models.ising(4), models.t_v(grid, interaction=1.0)):
        with suppress(AnnealError, ValueError):
            if ansatz.check is not None:
                ansatz.check(model, space_of(model, 1))
            return model
    return chain


def space_of(
    operator: Observable, bond_dim: int, dtype: np.dtype = COMPLEX, conserves: bool = False
) -> Space:
    """Return the space on the sites of a Hamiltonian or another observable."""
    operator = operator.base if isinstance(operator, Power) else operator
    sites = operator.sites or tuple(range(len(operator.dims)))
    return Space(
        sites,
        operator.dims,
        operator.grid if isinstance(operator, Hamiltonian) else None,
        bond_dim,
        dtype,
        operator.charges if conserves and isinstance(operator, Hamiltonian) else (),
    )


def random_direction(config: Config, rng: Generator) -> np.ndarray:
    """Return a unit vector along which the blocks stay isometric, to first order."""
    noise = rng.standard_normal(config.data.view(float).size).view(config.data.dtype)
    direction = Batches(config).tangent(config.data, noise)
    return direction / (np.linalg.norm(direction) or 1.0)


def moved(config: Config, step: np.ndarray) -> Config:
    """Return the config nearest to ``config.data + step``."""
    return config.with_data(Batches(config).nearest_isometries(config.data + step))


def generic_config(ansatz: Ansatz, space: Space, rng: Generator) -> Config:
    """Return a config in general position, which an ansatz's own start need not be."""
    config = ansatz.random(space, rng)
    for _ in range(_DRAWS if config.labels is not None else 0):  # narrow bonds would hide faults
        config = max(config, ansatz.random(space, rng), key=lambda each: each.data.size)
    size = _SHAKE * np.sqrt(config.shapes[:, 1].sum())
    return moved(config, size * random_direction(config, rng))


def regauged(state: State, rng: Generator) -> State:
    """Return the same vector, with a random matrix and its inverse on every bond."""
    state = state.copy(deep=True)
    for bond in state.inner_inds():
        ends = [state.tensor_map[key] for key in state.ind_map[bond]]
        if len(ends) != 2:
            continue
        if is_fermionic(state):  # a dense matrix would mix the parities
            stretch = _GAUGE_STRETCH ** rng.uniform(-1, 1)
            ends[0].modify(data=ends[0].data * stretch)
            ends[1].modify(data=ends[1].data / stretch)
            continue
        size = state.ind_size(bond)
        noise = rng.standard_normal((size, size))
        if np.iscomplexobj(ends[0].data):
            noise = noise + 1j * rng.standard_normal((size, size))
        gauge = np.linalg.qr(noise)[0] * _GAUGE_STRETCH ** rng.uniform(-1, 1, size)
        ends[0].gate_(gauge, bond)
        ends[1].gate_(np.linalg.inv(gauge).T, bond)
    return state
