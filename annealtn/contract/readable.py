"""The readable path: quimb states, contracted by autoray on any backend.

It gives the final figures of a run, and shares no arithmetic with the compiled kernels.
"""

from typing import Any

import numpy as np
import quimb.tensor as qtn
from autoray import do, get_namespace
from numpy import ndarray

from annealtn.contract.product import as_product
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators import Hamiltonian, dense_tensors
from annealtn.operators.hamiltonian import term_table
from annealtn.operators.sparse import SparseMPO, through_site


def is_open_mps(state: Any) -> bool:
    """Return whether `state` is an MPS with one tensor a site and no bond around the ring."""
    if not isinstance(state, qtn.MatrixProductState) or state.num_tensors != state.L:
        return False
    return state.L < 3 or not qtn.bonds(state[0], state[state.L - 1])


def mps_arrays(state: Any) -> list[Any]:
    """Return an open MPS's tensors as (left, physical, right), whatever their stored order.

    Parameters
    ----------
    state
        A quimb `MatrixProductState`, on any backend.

    Returns
    -------
    list of arrays
        One for each site. The outer bonds have size 1.
    """
    tensors = [state[k] for k in range(state.L)]
    arrays: list[Any] = []
    left: tuple[str, ...] = ()
    for k, tensor in enumerate(tensors):
        following = tensors[k + 1].inds if k + 1 < len(tensors) else ()
        right = tuple(index for index in tensor.inds if index in following)
        order = (*left, state.site_ind(k), *right)
        if set(order) != set(tensor.inds):
            raise AnnealValueError(
                f"Site {k} of the MPS has the indices {tensor.inds}, but should have only "
                f"{state.site_ind(k)!r} and bonds to its neighbours."
            )
        array = do("transpose", tensor.data, tuple(tensor.inds.index(index) for index in order))
        left_size = arrays[-1].shape[2] if arrays else 1
        arrays.append(do("reshape", array, (left_size, tensor.ind_size(state.site_ind(k)), -1)))
        left = right
    return arrays


def to_mps(tensors: list[Any]) -> qtn.MatrixProductState:
    """Undo `mps_arrays`."""
    arrays = list(tensors)
    arrays[0] = arrays[0][0]
    arrays[-1] = arrays[-1][..., 0]
    return qtn.MatrixProductState(arrays, shape="lpr")


def check_state(state: Any, name: str) -> None:
    """Refuse what is no quimb state."""
    if not isinstance(state, qtn.TensorNetworkGenVector):
        raise AnnealTypeError(
            f"{name} must be a quimb state, such as a MatrixProductState, "
            f"not {type(state).__name__}."
        )


def check_dims(state: Any, dims: tuple[int, ...], name: str = "The state") -> None:
    """Refuse a state whose sites are not those of the operator."""
    check_state(state, name)
    found = tuple(state.ind_size(state.site_ind(site)) for site in state.sites)
    if len(found) != len(dims):
        raise AnnealValueError(
            f"{name} has {len(found)} sites, but the Hamiltonian has {len(dims)}. "
            "Build both on the same sites."
        )
    for k, (has, needs) in enumerate(zip(found, dims, strict=True)):
        if has != needs:
            raise AnnealValueError(
                f"{name} has local dimension {has} on site {k}, but the Hamiltonian has {needs}. "
                "Build both on the same sites."
            )


def expectation(state: Any, operator: Hamiltonian) -> Any:
    """Return <state|operator|state> / <state|state>. The k-th site is `operator.sites[k]`."""
    check_dims(state, operator.dims)
    if is_open_mps(state):
        arrays = mps_arrays(state)
        is_plain = all(isinstance(array, ndarray) for array in arrays)
        return (_sparse_mean if is_plain else _traced_mean)(arrays, operator) + operator.constant
    mpo, state = operator.to_mpo(), unscaled(state)
    indices = [state.site_ind(site) for site in state.sites]
    bra = state.conj(mangle_inner=True)
    ket_side = {mpo.lower_ind(k): index for k, index in enumerate(indices)}
    bra_side = {index: qtn.rand_uuid() for index in indices}
    mpo = mpo.reindex(ket_side | {mpo.upper_ind(k): bra_side[i] for k, i in enumerate(indices)})
    value = qtn.TensorNetwork([bra.reindex(bra_side), mpo, state]).contract(
        all, output_inds=(), optimize="greedy"
    )
    return do(
        "real",
        value / qtn.TensorNetwork([bra, state]).contract(all, output_inds=(), optimize="greedy"),
    )


def unscaled(state: Any) -> Any:
    """Return a multiple of a state that cannot overflow for the size of its numbers alone."""
    state = state.copy()
    state.exponent = 0.0
    if all(isinstance(array, ndarray) for array in state.arrays):
        state.apply_to_arrays(lambda array: array / (abs(array).max() or 1.0))
    return state


def _sparse_mean(arrays: list[Any], operator: Hamiltonian) -> float:
    """Contract left to right, rescaling at each site so that no length overflows."""
    arrays = [np.asarray(array) / (abs(array).max() or 1.0) for array in arrays]
    if (product := as_product(arrays)) and (table := term_table(operator)):
        return np.float64(product.mean(table))
    value_env, norm_env = np.ones((1, 1, 1)), np.ones((1, 1))
    for site, tensor in enumerate(arrays):
        value_env = extend(value_env, tensor, operator.mpo, site, tensor)
        ket = (norm_env @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
        norm_env = tensor.reshape(ket.shape).conj().T @ ket
        size = np.trace(norm_env)
        value_env, norm_env = value_env / size, norm_env / size
    return value_env[0, 0, 0].real


def applied(env: ndarray, mpo: SparseMPO, site: int, ket: ndarray) -> ndarray:
    """Take a ket and the MPO into an (any, channel, ket) environment: (any, row, channel, ket)."""
    block = env.reshape(-1, len(ket)) @ ket.reshape(len(ket), -1)
    return through_site(mpo, site, ket.shape[1], block.reshape(*env.shape[:2], *ket.shape[1:]))


def extend(env: ndarray, bra: ndarray, mpo: SparseMPO, site: int, ket: ndarray) -> ndarray:
    """Take one more site into a (bra, channel, ket) environment."""
    block, rows = applied(env, mpo, site, ket), bra.reshape(-1, bra.shape[2])
    return (rows.conj().T @ block.reshape(len(rows), -1)).reshape(-1, *block.shape[2:])


def _traced_mean(arrays: list[Any], operator: Hamiltonian) -> Any:
    """The same on any backend, whose arrays cannot meet a sparse matrix."""
    xp = get_namespace(like=arrays[0])
    if operator.mpo.values.dtype.kind == "c":
        arrays = [array + 0j for array in arrays]
    # (bra channel, ket) and (bra, ket). They take their type from the state's.
    zero = 0 * arrays[0][0, 0, 0]
    value_env = norm_env = xp.reshape(zero + 1, (1, 1))
    for tensor, site in zip(arrays, dense_tensors(operator.mpo, operator.dims), strict=True):
        left, dim, right = tensor.shape
        ket = xp.reshape(tensor, (left, dim * right))
        bra = xp.conj(xp.transpose(xp.reshape(tensor, (left * dim, right)), (1, 0)))
        site = site.transpose(2, 1, 0, 3).reshape(dim * site.shape[1], -1)
        value_env = xp.matmul(_like(site, zero), xp.reshape(value_env @ ket, (left, -1, right)))
        value_env = xp.reshape(bra @ xp.reshape(value_env, (left * dim, -1)), (-1, right))
        norm_env = bra @ xp.reshape(norm_env @ ket, (left * dim, right))
        size = xp.trace(norm_env)
        value_env, norm_env = value_env / size, norm_env / size
    return xp.real(value_env[0, 0])


def _like(constant: Any, model: Any) -> Any:
    """torch alone multiplies neither by NumPy's arrays nor across types."""
    return model.new_tensor(constant) if hasattr(model, "new_tensor") else constant
