"""The steps of a centre one at a time, so that a test can put its own updates between them."""

from annealtn.contract.centre.steps import enter, kernels_for, leave, operator_on
from annealtn.contract.jit import kernel


@kernel
def left_behind(state, k, near, numbers, renewal, rng):
    """Give the centre these numbers and leave site k. Return the bond, and its zero-site H_eff."""
    kernels = kernels_for(state.mpo)
    centre = kernels.item(state.tensors, k)
    if k + 1 == len(state.overlaps.dims):
        centre = kernels.mirror(centre)
    bond = leave(state, k, near, kernels.shaped(numbers, centre), renewal, rng)
    matrix = kernels.matrix_of(operator_on(state, k, near, bond), bond.centre)
    return bond, kernels.vector_of(bond.centre), matrix


@kernel
def entered(state, k, near, bond):
    centre, norm = enter(state, k, near, bond)
    if k + 1 - 2 * near >= 0:
        kernels_for(centre).put(state.tensors, k + 1 - 2 * near, centre)
    return norm
