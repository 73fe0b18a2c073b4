"""Read a quimb ``SparseOperatorBuilder``.

The builder's processed terms, and everything built from them, invert the prefactor of a
product of operators on one site. So this module starts from the terms as they were entered,
and does the Jordan-Wigner transformation and the products itself.
"""

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from annealtn.errors import AnnealValueError
from annealtn.operators.bare import operator_from_tensors
from annealtn.operators.charges import Charge
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.products import product_tensors
from annealtn.operators.sectors import restricted
from annealtn.operators.strings import Expansion, StringCollector, StringSum, site_expansion
from annealtn.operators.tolerances import require_finite

_Names = tuple[str, ...]  # operators on one site, multiplied in this order
_Product = tuple[complex, list[tuple[int, _Names]]]  # a coefficient and (position, names) pairs

_FERMIONIC = ("+", "-")

# Each factor such as n or + doubles a term's strings. Past twelve of them, an MPO is cheaper.
_MAX_STRINGS_PER_TERM = 2**12


def from_builder(builder: Any) -> Hamiltonian:
    """Convert a builder, without changing it."""
    space = _checked_space(builder)
    sites = tuple(space.sites)
    positions = {site: position for position, site in enumerate(sites)}
    jordan_wigner = builder._transform_jordan_wigner  # there is only a toggle, and no getter
    products = [
        (complex(value), _by_site([(name, positions[site]) for name, site in ops], jordan_wigner))
        for value, ops in builder.terms_raw
    ]
    require_finite(np.array([value for value, _ in products]))
    if all(
        math.prod([len(_expansion(names)) for _, names in factors]) <= _MAX_STRINGS_PER_TERM
        for _, factors in products
    ):
        ham = Hamiltonian(sites, _as_strings(products, len(sites)))
    else:
        matrices = [(value, {k: _matrix(names) for k, names in ops}) for value, ops in products]
        operator = operator_from_tensors(product_tensors(matrices, [2] * len(sites)), 0.0)
        ham = Hamiltonian(sites, operator, _has_terms=False)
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


def _by_site(ops: Sequence[tuple[str, int]], jordan_wigner: bool) -> list[tuple[int, _Names]]:
    """Group a term's operators by position. A fermionic one puts z on every earlier site."""
    fermions = [position for name, position in ops if jordan_wigner and name in _FERMIONIC]
    factors: list[tuple[int, _Names]] = []
    gap_start = 0
    for site in sorted({position for _, position in ops}):
        if sum(position >= site for position in fermions) % 2:
            factors += [(between, ("z",)) for between in range(gap_start, site)]
        names = [
            name if position == site else "z"
            for name, position in ops
            if position == site or (jordan_wigner and name in _FERMIONIC and position > site)
        ]
        factors.append((site, tuple(names)))
        gap_start = site + 1
    return factors


def _matrix(names: _Names) -> np.ndarray:
    from quimb.operator import get_mat

    return functools.reduce(np.matmul, map(get_mat, names))


@functools.lru_cache(maxsize=1024)
def _expansion(names: _Names) -> Expansion:
    return site_expansion(_matrix(names))


def _as_strings(products: Sequence[_Product], length: int) -> StringSum:
    collector = StringCollector([2] * length)
    for coefficient, factors in products:
        collector.add_expanded(coefficient, {k: _expansion(names) for k, names in factors})
    return collector.total()
