"""Between our stacks of tensors and quimb's `MERA`, and quimb's own contraction of its cones."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
import quimb.tensor as qtn
from autoray import do, to_numpy
from numpy import ndarray

from annealtn.ansatz.mera.layout import Layer, Network
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian


def to_mera(network: Network, levels: Sequence[int]) -> qtn.MERA:
    """Return the quimb state, on any backend.

    quimb's constructor puts a fixed matrix on top, of norm 1 only at dimension 2. Ours replaces
    it, and the unitary below it is the identity.
    """
    arrays = []
    for unitaries, isometries in network.layers:
        for j in range(len(unitaries)):
            arrays.append(do("transpose", unitaries[j], (2, 3, 0, 1)))
            arrays.append(do("transpose", isometries[j], (1, 2, 0)))
    top = do("transpose", network.top, (1, 0))  # as an isometry, it covers site 1 and then site 0
    identity = 0 * top[0, 0] + do("eye", levels[-1] ** 2, like=top)
    arrays += [do("reshape", identity, (levels[-1],) * 4), top]
    state = _template(tuple(levels)).copy()
    for tensor, array in zip(state.tensors, arrays, strict=True):
        tensor.modify(data=array)
    return state


@functools.lru_cache(maxsize=8)
def _template(levels: tuple[int, ...]) -> qtn.MERA:
    """Tagging the causal cones takes quimb far longer than copying them."""
    unitaries, isometries = [], []
    for height, (dim, upper) in enumerate(zip(levels, [*levels[1:], 1], strict=True)):
        count = 2 ** (len(levels) - height - 1)
        unitaries += [np.zeros((dim,) * 4)] * count
        isometries += [np.zeros((dim, dim, upper))] * count
    return qtn.MERA(2 ** len(levels), unitaries, isometries, phys_dim=levels[0])


def network_in(state: qtn.MERA, name: str) -> Network:
    """Return the tensors of a quimb MERA, in the gauge that they have."""
    legs, layers = [state.site_ind(site) for site in range(state.L)], []
    for height in range(state.L.bit_length() - 1):
        unitaries, legs = _row(state, ("_UNI", f"_LAYER{height}"), legs, name)
        isometries, legs = _row(state, ("_ISO", f"_LAYER{height}"), legs[1:] + legs[:1], name)
        layers.append(Layer(unitaries, isometries))
    if legs or state.num_tensors != 2 * state.L - 2:
        raise _misshapen(name)
    unitaries, isometries = layers.pop()
    return Network(layers, np.einsum("ba,abcd->cd", isometries[0], unitaries[0]))


def _row(
    state: qtn.MERA, tags: tuple[str, str], legs: list[str], name: str
) -> tuple[ndarray, list[str]]:
    """Return the stack of tensors that stand on each pair of legs, and their upper legs."""
    if not all(tag in state.tag_map for tag in tags):
        raise _misshapen(name)
    standing_on = {leg: tensor for tensor in state.select_tensors(tags) for leg in tensor.inds}
    arrays, above = [], []
    for pair in zip(legs[::2], legs[1::2], strict=False):
        tensor = standing_on.get(pair[0])
        if tensor is None or pair[1] not in tensor.inds:
            raise _misshapen(name)
        upper = [leg for leg in tensor.inds if leg not in pair]
        arrays.append(to_numpy(tensor.transpose(*upper, *pair).data))
        above += upper
    if len({array.shape for array in arrays}) != 1:
        raise _misshapen(name)
    return np.array(arrays), above


def _misshapen(name: str) -> AnnealValueError:
    return AnnealValueError(
        f"{name} is not laid out as quimb's MERA(dangle=False) is, with one bond dimension in "
        "each layer. Pass such a state, with its tags and order of indices."
    )


def cone_energy(state: qtn.MERA, ham: Hamiltonian) -> float:
    """Return <H> of an isometric MERA, from the causal cone of each term."""
    density = _cone_densities(state)
    energy = ham.constant
    for positions, factors in ham.terms or ():
        legs = [state.site_ind(position) for position in positions]
        matrix = density(frozenset(legs), 0).to_dense(legs, [f"{leg}*" for leg in legs])
        energy += np.trace(functools.reduce(np.kron, factors) @ matrix).real
    return float(energy)


def _cone_densities(state: qtn.MERA) -> Callable[[frozenset[str], int], qtn.Tensor]:
    """Return a function from legs below a layer to their density matrix. Bras have a star."""

    def touching(legs: frozenset[str], *tags: str) -> list[qtn.Tensor]:
        keys = sorted({key for leg in legs for key in state.ind_map[leg]})
        return [t for t in map(state.tensor_map.get, keys) if all(tag in t.tags for tag in tags)]

    def legs_of(tensors: list[qtn.Tensor]) -> frozenset[str]:
        return frozenset(leg for tensor in tensors for leg in tensor.inds)

    @functools.cache
    def density(legs: frozenset[str], height: int) -> qtn.Tensor:
        unitaries = touching(legs, "_UNI", f"_LAYER{height}")
        isometries = touching(legs_of(unitaries), "_ISO", f"_LAYER{height}")
        upper = frozenset(leg for tensor in isometries for leg in tensor.inds[2:])
        doubled = legs | upper | (legs_of(unitaries) & legs_of(isometries))
        kets = unitaries + isometries
        bras = [ket.conj().reindex({leg: f"{leg}*" for leg in doubled}) for ket in kets]
        above = [density(upper, height + 1)] if upper else []
        return qtn.tensor_contract(*kets, *bras, *above, optimize="optimal")

    return density
