"""What a user asks to be measured, as matrices and Hamiltonians on a state's own sites."""

import sys
import zlib
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy import ndarray

from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import embedded, kinds_of, string_sum
from annealtn.operators.intake import is_native
from annealtn.operators.kinds import (
    UNKNOWN_REMEDY,
    SiteKind,
    checked_factors,
    placed_factors,
    plain_kinds,
    site_operator,
    with_strings,
)
from annealtn.registry.discovery import installed


def as_product(operator: Any) -> Sequence[Any] | None:
    """Return the factors, if it is a list of (operator, label), or one such pair."""

    def is_factor(pair: Any) -> bool:
        first = pair[0] if isinstance(pair, tuple | list) and len(pair) else None
        is_nested = isinstance(first, tuple | list) and len(first) and np.ndim(first[0]) == 1
        return isinstance(first, str) or getattr(first, "ndim", 0) == 2 or bool(is_nested)

    if not isinstance(operator, tuple | list):
        return None
    if not operator or is_factor(operator[0]):
        return operator
    return (
        [operator] if isinstance(operator[0], str) or getattr(operator[0], "ndim", 0) == 2 else None
    )


def is_one_site(operator: object) -> bool:
    """Whether it is a name or a matrix."""
    return isinstance(operator, str | ndarray | list | tuple) or scipy.sparse.issparse(operator)


def is_hamiltonian(operator: object) -> bool:
    """Whether it is quimb's or ours. Some of those can be called, and are yet no functions."""
    return is_native(operator)


def taken_in(operator: Any) -> Any:
    """Return it with any Hamiltonian converted, so that this is done only once."""
    return operator if is_one_site(operator) else installed().hamiltonian(operator)


def description(operator: Any) -> str:
    """Return text that tells operators apart, and is the same in any process."""
    if isinstance(operator, str):
        return operator
    if isinstance(operator, Hamiltonian):
        arrays = [*operator.mpo, np.array(operator.constant)]
        return f"Hamiltonian {zlib.crc32(b''.join(each.tobytes() for each in arrays)):08x}"
    if not is_one_site(operator):
        return "a function"
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        text = repr(operator.toarray() if scipy.sparse.issparse(operator) else operator)
    return text if len(text) < 60 else f"operator {zlib.crc32(text.encode()):08x}"


def without_sector(ham: Hamiltonian) -> Hamiltonian:
    """Return the same operator on the whole space."""
    return replace(ham, sector=(), charges=()) if ham.charges else ham


def on_each_site(
    operator: object, sites: Sequence[Hashable], kinds: Sequence[SiteKind]
) -> list[ndarray]:
    """Return the matrix that it names, or is, on each site."""
    labels = dict(zip(reversed(kinds), reversed(sites), strict=True))
    matrices = {kind: site_operator(operator, kind, labels[kind]) for kind in dict.fromkeys(kinds)}
    return [matrices[kind] for kind in kinds]


def on_sites(
    factors: Sequence[Any], places: dict[Hashable, tuple[int, SiteKind]], kinds: Sequence[SiteKind]
) -> dict[int, ndarray]:
    """Return a product's matrix at each position, with the signs of fermions."""
    placed = placed_factors(checked_factors(factors), places)
    if len(placed) > 1:
        check_signs_are_known([kinds[k] for k, _ in placed], [matrix for _, matrix in placed])
    return with_strings(placed, kinds)


def check_signs_are_known(kinds: Sequence[SiteKind], matrices: Sequence[ndarray]) -> None:
    """Refuse operators that would need a sign, if their sites should be fermions."""
    for kind, matrix in zip(kinds, matrices, strict=True):
        if kind.name == "unknown" and SiteKind("electron", kind.dim).is_odd(matrix):
            raise AnnealValueError(
                f"Between fermions these operators have a sign. {UNKNOWN_REMEDY}"
            )


def laid_on(
    operator: object, sites: tuple[Hashable, ...], kinds: Sequence[SiteKind]
) -> Hamiltonian:
    """Return a Hamiltonian on all these sites, in their order. A bare MPO has no labels."""
    ham, known = installed().hamiltonian(operator), set(sites)
    has_terms = string_sum(ham) is not None
    if set(ham.sites) == known:
        ham = ham.reordered(sites)
    elif has_terms and (strays := [site for site in ham.sites if site not in known]):
        raise AnnealValueError(
            f"The operator acts on the site {strays[0]!r:.40}, but the state's run from "
            f"{sites[0]!r:.40} to {sites[-1]!r:.40}. Build both on the same sites."
        )
    elif has_terms:
        # A sum of spins stays one, and passes a fermion by without a sign.
        ham = embedded(ham, sites, kinds if ham.fermionic else plain_kinds([k.dim for k in kinds]))
    elif len(ham.sites) != len(sites):
        raise AnnealValueError(
            f"The MPO has {len(ham.sites)} sites, but the state has {len(sites)}. Build both on "
            "the same sites."
        )
    for site, theirs, ours in zip(sites, kinds_of(ham), kinds, strict=True):
        if ours.name == "unknown" and ham.fermionic:
            raise AnnealValueError(f"The operator has fermions. {UNKNOWN_REMEDY}")
        is_vague = theirs.name == "plain" or ours.name in ("plain", "unknown")
        if theirs != ours and not (is_vague and theirs.dim == ours.dim):
            raise AnnealValueError(
                f"To the operator, {site!r:.40} is {theirs}, but to the state {ours}. Build "
                "both on the same kinds of site."
            )
    return ham
