"""Matrix product states on a ring."""

import math
from collections.abc import Sequence

import numpy as np
import quimb.tensor as qtn
from autoray import get_namespace, to_numpy
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.cyclic.chart import RingChart, ring_config
from annealtn.ansatz.cyclic.contraction import Sandwich, identity_matrices, isometric_gauge
from annealtn.ansatz.cyclic.meter import RingMeter, ring_tensors
from annealtn.ansatz.start import cast_start, check_bonds
from annealtn.contract.linalg import gaussian, split_rows
from annealtn.contract.readable import check_dims, expectation, is_open_mps, mps_arrays, to_mps
from annealtn.contract.ring_readable import is_ring, opened, ring_arrays
from annealtn.core.config import Config, Space
from annealtn.core.observables import Observable
from annealtn.core.protocols import Array, State
from annealtn.errors import AnnealValueError
from annealtn.limits import check_memory
from annealtn.operators import Hamiltonian
from annealtn.validation import no_norm

_FEWEST_SITES = 3  # on two, the closing bond is only a second bond between the same tensors
_ROUNDING = 1e-14  # a trace below this share of its terms is zero


class CyclicMPS:
    """Matrix product states on a ring.

    As in the paper, the ring is an open MPS whose two edge sites each hold one end of the closing
    bond. So the first block is a unit vector, and every other an isometry from its left bond.
    """

    first_bond_dim = 2  # a gradient costs chi^5, so the melt is kept narrow

    def accepts(self, state: State) -> bool:
        return is_ring(state)

    def check(self, ham: Hamiltonian, space: Space) -> None:
        if len(space.sites) < _FEWEST_SITES:
            raise AnnealValueError(
                f"The ansatz 'cyclic_mps' needs at least {_FEWEST_SITES} sites, but the "
                f"Hamiltonian has {len(space.sites)}. Use ansatz='mps', which holds the same "
                "states at the square of the bond dimension."
            )
        numbers = 4 * int(ham.mpo.widths.sum()) * max(space.dims) * space.bond_dim**4
        work = f"A cyclic MPS of {len(space.dims)} sites at bond_dim={space.bond_dim}"
        check_memory(numbers * space.dtype.itemsize, work, "Lower bond_dim.")

    def random(self, space: Space, rng: Generator) -> Config:
        return _orthonormalised(_noise(space, rng), space)

    def grow(self, config: Config, space: Space, rng: Generator) -> Config:
        """Fill the left end of each new bond vector, so that there is a slope at the other."""
        ring, old = _noise(space, rng), config.space.bond_dim
        # The tensors are block triangular. One vanishing corner leaves the trace as it was.
        ring[0][:, :, old:] = 0.0
        ring[0] /= np.linalg.norm(ring[0])
        for tensor, kept in zip(ring, ring_tensors(config.data, config.space), strict=True):
            tensor[:old] = 0.0
            tensor[:old, :, :old] = kept
        return _orthonormalised(ring, space)

    def to_state(self, config: Config) -> qtn.MatrixProductState:
        ring = ring_tensors(config.data, config.space)
        factor = math.exp(-_log_squared_norm(ring, "The cyclic MPS") / (2 * len(ring)))
        return qtn.MatrixProductState([factor * tensor for tensor in ring], shape="lpr")

    def traced_state(self, data: Array, space: Space) -> qtn.MatrixProductState:
        """`to_state` in another gauge, by products alone, on any backend."""
        xp = get_namespace(like=data)
        ring, pairs = ring_tensors(data, space), space.bond_dim**2
        product = None
        for tensor in ring:
            transfer = xp.transpose(
                xp.tensordot(xp.conj(tensor), tensor, ((1,), (1,))), (0, 2, 1, 3)
            )
            transfer = xp.reshape(transfer, (pairs, pairs))
            product = transfer if product is None else product @ transfer
        norm = xp.sqrt(xp.real(xp.trace(product)))
        return qtn.MatrixProductState([ring[0] / norm, *ring[1:]], shape="lpr")

    def from_state(self, state: State, space: Space) -> Config:
        """An open MPS is taken too, as a ring whose closing bond is not yet in use."""
        check_dims(state, space.dims, "p0")
        arrays = [cast_start(array, space) for array in _arrays_of(state, "p0")]
        check_bonds(max(len(array) for array in arrays), space)
        ring = [np.zeros((space.bond_dim, dim, space.bond_dim), space.dtype) for dim in space.dims]
        for tensor, array in zip(ring, arrays, strict=True):
            tensor[: len(array), :, : array.shape[2]] = array
        try:
            ring = isometric_gauge(ring)
        except ZeroDivisionError:
            raise no_norm("p0") from None
        _log_squared_norm(ring, "p0")
        return ring_config(ring, space)

    def chart(self, config: Config) -> RingChart:
        return RingChart(config)

    def meter(self, observables: Sequence[Observable], space: Space) -> RingMeter:
        return RingMeter(observables, space)

    def energy(self, state: State, ham: Hamiltonian) -> float:
        return float(expectation(to_mps(opened(_arrays_of(state, "The state"))), ham))

    def __repr__(self) -> str:
        return "CyclicMPS()"


def _noise(space: Space, rng: Generator) -> list[ndarray]:
    like = np.empty(sum(space.dims) * space.bond_dim**2, space.dtype)
    return ring_tensors(gaussian(rng, like), space)


def _orthonormalised(ring: Sequence[ndarray], space: Space) -> Config:
    """Gram-Schmidt on each site, which keeps leading rows that are orthonormal already."""
    others = [split_rows(t.reshape(space.bond_dim, -1), space.bond_dim)[1] for t in ring[1:]]
    return ring_config([ring[0] / np.linalg.norm(ring[0]), *others], space)


def _arrays_of(state: State, name: str) -> list[ndarray]:
    if is_ring(state):
        return ring_arrays(state)
    if is_open_mps(state):
        return [to_numpy(array) for array in mps_arrays(state)]
    raise AnnealValueError(
        f"{name} is a {type(state).__name__}, but the ansatz 'cyclic_mps' needs a "
        "MatrixProductState with one tensor a site."
    )


def _log_squared_norm(ring: Sequence[ndarray], name: str) -> float:
    overlap = Sandwich(ring, identity_matrices([tensor.shape[1] for tensor in ring]), ring)
    if not overlap.values[0].real > _ROUNDING * overlap.sizes[0]:
        raise no_norm(name)
    return math.log(overlap.values[0].real) + overlap.log_scale
