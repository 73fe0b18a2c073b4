"""What every ansatz asks of the tensors of `p0`."""

import numpy as np
from numpy import ndarray

from annealtn.core.config import Space
from annealtn.errors import AnnealValueError
from annealtn.validation import check_finite_state


def cast_start(array: ndarray, space: Space) -> ndarray:
    """Return one of p0's tensors in the run's dtype, scaled so that products cannot overflow."""
    check_finite_state("p0", array)
    if space.dtype.kind != "c":
        if np.any(array.imag):
            raise AnnealValueError("p0 is complex, but dtype is real. Pass dtype=complex.")
        array = array.real
    array = array.astype(space.dtype)
    return array / (abs(array).max() or 1.0)


def check_bonds(widest: int, space: Space) -> None:
    """Refuse a p0 that would have to be truncated."""
    if widest > space.bond_dim:
        raise AnnealValueError(
            f"p0 has bond dimension {widest}, above bond_dim={space.bond_dim}. Raise bond_dim, "
            f"or compress a copy of p0 with max_bond={space.bond_dim}."
        )
