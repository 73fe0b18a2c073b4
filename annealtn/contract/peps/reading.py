"""Anyone's PEPS, of dense or of fermionic arrays, as one padded array."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.contract.lattice import padded, site_arrays
from annealtn.contract.peps.fermionic_arrays import read_sites
from annealtn.errors import AnnealValueError
from annealtn.validation import no_norm


def sites_on(
    state: Any, labels: Sequence[Hashable], dims: Sequence[int], name: str, is_graded: bool
) -> ndarray:
    """Return it, if it lives on these sites, and is fermionic just if it should be."""
    arrays = (read_sites if is_graded else site_arrays)(state, name)
    if list(labels) != list(np.ndindex(state.Lx, state.Ly)):
        raise AnnealValueError(
            f"{name} is a {state.Lx} x {state.Ly} PEPS, but the Hamiltonian has {len(labels)} "
            f"sites, from {labels[0]} to {labels[-1]}. Give it terms on the same sites (i, j)."
        )
    for site, array, dim in zip(labels, arrays, dims, strict=True):
        if len(array) != dim:
            raise AnnealValueError(
                f"{name} has local dimension {len(array)} on site {site}, but the Hamiltonian "
                f"has {dim}. Build both on the same sites."
            )
        if not array.any():
            raise no_norm(name)
    return padded(arrays, state.Ly)
