"""Read a quimb ``SparseOperatorBuilder``.

The builder's processed terms, and everything built from them, invert the prefactor of a
product of operators on one site. So this module starts from the terms as they were entered,
and does the Jordan-Wigner transformation and the products itself.
"""

import copy
import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from annealtn.errors import AnnealValueError
from annealtn.operators.bare import operator_from_tensors
from annealtn.operators.basis import IDENTITY, expand
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.sparse import DONE, START
from annealtn.operators.strings import StringCollector, StringSum
from annealtn.operators.tolerances import require_finite

_Names = tuple[str, ...]  # operators on one site, multiplied in this order
_Product = tuple[complex, list[tuple[int, _Names]]]  # a coefficient and (position, names) pairs

_FERMIONIC = ("+", "-")

# Each factor such as n or + doubles a term's strings. Past twelve of them, an MPO is cheaper.
_MAX_STRINGS_PER_TERM = 2**12


def from_builder(builder: Any) -> Hamiltonian:
    """Convert a builder, without changing it."""
    sites = _checked_sites(builder)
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
        return Hamiltonian(sites, _as_strings(products, len(sites)))
    operator = operator_from_tensors(_as_tensors(products, len(sites)), 0.0)
    return Hamiltonian(sites, operator, _has_terms=False)


def _checked_sites(builder: Any) -> tuple[Any, ...]:
    # Asking a builder for its space freezes its set of sites, so ask a copy.
    space = copy.copy(builder).hilbert_space
    if not space.sites:
        raise AnnealValueError(
            "The SparseOperatorBuilder has no sites. Add a term, or give it a HilbertSpace."
        )
    if space.symmetry is not None or space.sector is not None:
        raise AnnealValueError(
            f"The builder's HilbertSpace has a symmetry sector ({space.symmetry}, "
            f"{space.sector}), but annealing searches every sector. Use a HilbertSpace without "
            "one, and add a penalty or a chemical potential that favours the sector."
        )
    if others := sorted(set(np.asarray(space.sizes).tolist()) - {2}):
        raise AnnealValueError(
            f"The builder's HilbertSpace has local dimension {others[0]}, but its operators are "
            "2 x 2. Pass an MPO or a LocalHamGen for other dimensions."
        )
    return tuple(space.sites)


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
def _expansion(names: _Names) -> list[tuple[int, complex]]:
    """The (basis element, coefficient) pairs of a product of named operators."""
    coefficients, _ = expand(_matrix(names), (2,))
    return [(element, value) for element, value in enumerate(coefficients.tolist()) if value]


def _as_strings(products: Sequence[_Product], length: int) -> StringSum:
    collector = StringCollector([2] * length)
    for coefficient, factors in products:
        for choice in itertools.product(*[_expansion(names) for _, names in factors]):
            string = [
                (position, element)
                for (position, _), (element, _) in zip(factors, choice, strict=True)
                if element != IDENTITY
            ]
            collector.add(tuple(string), coefficient * math.prod([value for _, value in choice]))
    return collector.total()


def _as_tensors(products: Sequence[_Product], length: int) -> list[np.ndarray]:
    """MPO tensors in which each term has its own channel across the bonds that it spans."""
    crossing = [0] * (length + 1)
    links = []
    for coefficient, factors in products:
        names = dict(factors) or {0: ("I",)}
        last = max(names)
        left = START
        for site in range(min(names), last):
            crossing[site + 1] += 1
            links.append((site, left, crossing[site + 1], _matrix(names.get(site, ("I",)))))
            left = crossing[site + 1]
        links.append((last, left, DONE, coefficient * _matrix(names[last])))

    tensors = [
        np.zeros((left + 2, right + 2, 2, 2), dtype=complex)
        for left, right in itertools.pairwise(crossing)
    ]
    for tensor in tensors:
        tensor[START, START] = tensor[DONE, DONE] = np.eye(2)
    for site, left, right, matrix in links:
        tensors[site][left, right] += matrix
    tensors[0] = tensors[0][[START]]
    tensors[-1] = tensors[-1][:, [DONE]]
    return tensors
