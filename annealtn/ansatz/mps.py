"""Open matrix product states."""

from collections.abc import Sequence

import numpy as np
import quimb.tensor as qtn
from autoray import to_numpy
from numpy import ndarray
from numpy.random import Generator

from annealtn.config import Config, Space
from annealtn.contract.canonical import right_canonical, truncated
from annealtn.contract.environments import allocate, pack
from annealtn.contract.linalg import gaussian, split_rows
from annealtn.contract.readable import check_dims, is_open_mps, mps_arrays
from annealtn.contract.sequential import SequentialContraction, projected_tensors, tensor_shapes
from annealtn.contract.sweep import embed
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.protocols import State


class MPS:
    """Open matrix product states, prepared by an ancilla that meets each site in turn."""

    proposals = ("sweep", "langevin", "haar_site")

    def accepts(self, state: State) -> bool:
        return is_open_mps(state)

    def random(self, space: Space, rng: Generator) -> Config:
        return self._filled([], space, rng)

    def grow(self, config: Config, space: Space, rng: Generator) -> Config:
        return self._filled(config.blocks, space, rng)

    def _filled(self, blocks: Sequence[ndarray], space: Space, rng: Generator) -> Config:
        """Return isometries that extend `blocks` with Haar-random columns."""
        room = allocate(tensor_shapes(space.dims, space.bond_dim), space.dtype)
        noise = gaussian(rng, room.data)
        filled = []
        for k, (left, dim, right) in enumerate(room.shapes.tolist()):
            tensor = noise[room.offsets[k] : room.offsets[k + 1]].reshape(left, dim, right)
            if blocks:
                old = blocks[k].T.reshape(blocks[k].shape[1], dim, -1)
                tensor[: len(old)] = 0.0
                tensor[: len(old), :, : old.shape[2]] = old
            filled.append(split_rows(tensor.reshape(left, -1), left)[1].T)
        return Config(filled, space)

    def to_state(self, config: Config) -> qtn.MatrixProductState:
        arrays = self.canonical_tensors(config)
        arrays[0] = arrays[0][0]
        arrays[-1] = arrays[-1][..., 0]
        return qtn.MatrixProductState(arrays, shape="lpr")

    def from_state(self, state: State, space: Space) -> Config:
        check_dims(state, space.dims, "p0")
        if not is_open_mps(state):
            raise AnnealValueError(
                f"p0 is a {'cyclic ' * getattr(state, 'cyclic', False)}{type(state).__name__}, but "
                "the ansatz 'mps' needs an open MatrixProductState with one tensor a site."
            )
        arrays = [cast_start(to_numpy(array), space) for array in mps_arrays(state)]
        try:
            tensors = right_canonical(arrays)
        except ZeroDivisionError:
            raise AnnealValueError(
                "p0 has norm zero. Pass a state that can be normalised."
            ) from None
        widest = max(len(tensor) for tensor in tensors)
        if widest > space.bond_dim:
            raise AnnealValueError(
                f"p0 has bond dimension {widest}, above bond_dim={space.bond_dim}. Raise bond_dim, "
                f"or call compress(max_bond={space.bond_dim}) on a copy of p0."
            )
        return _config(tensors, space)

    def shrink(self, config: Config, space: Space) -> Config:
        tensors = truncated(self.canonical_tensors(config), space.bond_dim)
        return _config(right_canonical(tensors), space)

    def meter(self, observables: Sequence[Hamiltonian], space: Space) -> "SequentialMeter":
        return SequentialMeter(observables, tensor_shapes(space.dims, space.bond_dim), space.dtype)

    def canonical_tensors(self, config: Config) -> list[ndarray]:
        """Return the normalised, right-canonical (left, physical, right) tensors of a config."""
        return right_canonical(projected_tensors(config.blocks, config.space.dims))

    def __repr__(self) -> str:
        return "MPS()"


class SequentialMeter(SequentialContraction):
    """The compiled expectation values of an open MPS."""

    def values(self, config: Config) -> ndarray:
        return self.read(self.load(config.data)[1])

    def gradient(self, config: Config, weights: ndarray) -> ndarray:
        return self.data_gradient(config.data, weights)


def cast_start(array: ndarray, space: Space) -> ndarray:
    """Return one of p0's tensors in the run's dtype, scaled so that products cannot overflow."""
    if not np.isfinite(array).all():
        raise AnnealValueError("p0 holds NaN or infinite numbers. Pass a finite state.")
    if space.dtype.kind != "c":
        if np.any(array.imag):
            raise AnnealValueError("p0 is complex, but dtype is real. Pass dtype=complex.")
        array = array.real
    array = array.astype(space.dtype)
    return array / (abs(array).max() or 1.0)


def _config(right_canonical_tensors: list[ndarray], space: Space) -> Config:
    padded = allocate(tensor_shapes(space.dims, space.bond_dim), space.dtype)
    embed(pack(right_canonical_tensors), padded)
    chunks = zip(np.split(padded.data, padded.offsets[1:-1]), padded.shapes[:, 0], strict=True)
    return Config([chunk.reshape(left, -1).T for chunk, left in chunks], space)
