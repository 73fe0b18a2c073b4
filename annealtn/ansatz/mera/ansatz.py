"""The multi-scale entanglement renormalisation ansatz, binary and periodic."""

import math
from collections.abc import Sequence

import numpy as np
import quimb.tensor as qtn
from numpy.random import Generator

from annealtn.ansatz.mera.chart import ConeChart
from annealtn.ansatz.mera.cones import WINDOW
from annealtn.ansatz.mera.gauge import isometric, orthonormalised, widened
from annealtn.ansatz.mera.layout import Layer, Network, level_dims, network_of, stack_shapes
from annealtn.ansatz.mera.meter import is_local, mera_meter, network_at
from annealtn.ansatz.mera.readable import cone_energy, network_in, to_mera
from annealtn.ansatz.start import cast_start, check_bonds
from annealtn.contract import vectors
from annealtn.contract.linalg import gaussian
from annealtn.contract.readable import check_dims
from annealtn.core.config import Config, Space
from annealtn.core.observables import Observable
from annealtn.core.protocols import Array, Meter, State
from annealtn.errors import AnnealValueError
from annealtn.limits import check_memory
from annealtn.operators import Hamiltonian


class MERA:
    """A binary MERA on a ring. The blocks are its unitaries, its isometries and its top vector."""

    first_bond_dim = 1  # a wider melt costs more, and freezes into one of many poor minima

    def accepts(self, state: State) -> bool:
        return isinstance(state, qtn.MERA)

    def check(self, ham: Hamiltonian, space: Space) -> None:
        # Each site of a layer has a three-site density matrix, and its cone's wider tensors.
        sites = [len(space.dims) >> layer for layer in range(len(_levels(space)))]
        numbers = sum(
            4 * count * dim**8
            for count, dim in zip(sites, _levels(space), strict=True)
            if count > 2
        )
        work = f"A MERA of {len(space.dims)} sites at bond_dim={space.bond_dim}"
        check_memory(numbers * space.dtype.itemsize, work, "Lower bond_dim.")
        if ham.terms is None:
            raise AnnealValueError(
                "The ansatz 'mera' needs the Hamiltonian's terms, which a bare MPO does not give. "
                "Pass a LocalHam1D or a SparseOperatorBuilder, or use ansatz='cyclic_mps'."
            )
        if not is_local(ham):
            vectors.check_dense(
                space.dims, f"For the ansatz 'mera', terms that span more than {WINDOW} sites"
            )

    def random(self, space: Space, rng: Generator) -> Config:
        layers, top = _noise(space, rng)
        layers = [Layer(*map(orthonormalised, layer)) for layer in layers]
        if space.dtype.kind != "c":  # no move turns a real reflection into the identity
            for unitaries, _ in layers:
                size = unitaries.shape[-1] ** 2
                signs = np.sign(np.linalg.det(unitaries.reshape(-1, size, size)))
                unitaries[:, 0, 0] *= signs[:, None, None]
        return Config(Network(layers, top / np.linalg.norm(top)).blocks(), space)

    def grow(self, config: Config, space: Space, rng: Generator) -> Config:
        return Config(widened(network_at(config), _noise(space, rng)).blocks(), space)

    def to_state(self, config: Config) -> qtn.MERA:
        return self.traced_state(config.data.copy(), config.space)

    def traced_state(self, data: Array, space: Space) -> qtn.MERA:
        levels = _levels(space)
        return to_mera(network_of(data, levels), levels)

    def from_state(self, state: State, space: Space) -> Config:
        check_dims(state, space.dims, "p0")
        if not self.accepts(state):
            raise AnnealValueError(
                f"p0 is a {type(state).__name__}, but the ansatz 'mera' needs a quimb MERA."
            )
        layers, top = network_in(state, "p0")
        for isometries in (layer.isometries for layer in layers):
            _, upper, dim, _ = isometries.shape
            check_bonds(upper, space)
            if upper > dim**2:
                raise AnnealValueError(
                    f"p0 has an isometry from {upper} levels into {dim**2}. Narrow its upper bond."
                )
        layers = [Layer(*(cast_start(stack, space) for stack in layer)) for layer in layers]
        network = isometric(Network(layers, cast_start(top, space)), "p0")
        filler = _noise(space, np.random.default_rng(0))  # the state does not depend on it
        return Config(widened(network, filler).blocks(), space)

    def chart(self, config: Config) -> ConeChart:
        return ConeChart(config)

    def meter(self, observables: Sequence[Observable], space: Space) -> Meter:
        return mera_meter(observables, space)

    def energy(self, state: State, ham: Hamiltonian) -> float:
        """The tensors must be isometric, as those of `to_state` are."""
        check_dims(state, ham.dims)
        if is_local(ham):
            return cone_energy(state, ham)
        tensors = vectors.tensors_of(state)
        return float(vectors.matrix_elements([tensors], [tensors], ham).item().real + ham.constant)

    def __repr__(self) -> str:
        return "MERA()"


def _levels(space: Space) -> list[int]:
    return level_dims(space.dims, space.bond_dim)


def _noise(space: Space, rng: Generator) -> Network:
    levels = _levels(space)
    like = np.empty(sum(map(math.prod, stack_shapes(levels))), space.dtype)
    return network_of(gaussian(rng, like), levels)
