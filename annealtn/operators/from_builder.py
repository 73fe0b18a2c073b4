"""Read a quimb ``SparseOperatorBuilder``.

The builder's processed terms, and everything built from them, invert the prefactor of a
product of operators on one site. So this module starts from the terms as they were entered,
and does the Jordan-Wigner transformation and the products itself.
"""

import copy
import functools
from typing import Any

import numpy as np

from annealtn.errors import AnnealValueError
from annealtn.operators.charges import Charge
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.qubits import qubit_products
from annealtn.operators.sectors import restricted


def from_builder(builder: Any) -> Hamiltonian:
    """Convert a builder, without changing it."""
    from quimb.operator import get_mat

    space, matrix_of = _checked_space(builder), functools.cache(get_mat)
    positions = {site: position for position, site in enumerate(space.sites)}
    # There is only a toggle, and no getter.
    ladders = ("+", "-") if builder._transform_jordan_wigner else ()
    terms = [
        (
            complex(value),
            [(positions[site], matrix_of(name), name in ladders) for name, site in ops],
        )
        for value, ops in builder.terms_raw
    ]
    ham = qubit_products(terms, space.sites, bool(ladders))
    return restricted(ham, *_charges(ham, space))


def _charges(ham: Hamiltonian, space: Any) -> list[Charge]:
    """The charges that the space's symmetry sector fixes."""
    if space.sector is None:
        return []
    if space.symmetry in ("Z2", "U1"):
        return [Charge([0, 1], space.sector, 2 if space.symmetry == "Z2" else None)]
    (first_size, first_count), (_, second_count) = space.sector
    is_first = {site: int(space.site_to_blocked_reg(site) < first_size) for site in ham.sites}
    return [
        Charge({site: [0, first] for site, first in is_first.items()}, first_count),
        Charge({site: [0, 1 - first] for site, first in is_first.items()}, second_count),
    ]


def _checked_space(builder: Any) -> Any:
    # Asking a builder for its space freezes its set of sites, so ask a copy.
    space = copy.copy(builder).hilbert_space
    if not space.sites:
        raise AnnealValueError(
            "The SparseOperatorBuilder has no sites. Add a term, or give it a HilbertSpace."
        )
    if others := sorted(set(np.asarray(space.sizes).tolist()) - {2}):
        raise AnnealValueError(
            f"The builder's HilbertSpace has local dimension {others[0]}, but its operators are "
            "2 x 2. Pass an MPO or a LocalHamGen for other dimensions."
        )
    return space
