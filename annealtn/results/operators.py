"""A result's Hamiltonian as plain data, and back: its terms, or else its MPO."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from annealtn.core.protocols import Tree
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian, SparseMPO
from annealtn.operators.alphabets import numbered
from annealtn.operators.hamiltonian import Origin, kinds_of
from annealtn.operators.kinds import SiteKind, checked_kind, plain_kinds
from annealtn.operators.strings import StringSum
from annealtn.operators.table import TermTable
from annealtn.validation import sorted_labels

_VAGUE = "plain", "unknown"


@dataclass(frozen=True, eq=False)
class Operator:
    """As much of a Hamiltonian without terms as a stored result needs for its variance."""

    dims: tuple[int, ...]
    mpo: SparseMPO
    kinds: tuple[SiteKind, ...]


def site_kinds(ham: Hamiltonian | Operator) -> tuple[SiteKind, ...]:
    """Return what each site is."""
    return kinds_of(ham) if isinstance(ham, Hamiltonian) else ham.kinds


def kinds_to_tree(kinds: Sequence[SiteKind]) -> Tree:
    """Return the distinct kinds, and which each site is."""
    distinct, numbers = numbered(kinds)
    return {"kinds": [list(kind) for kind in distinct], "kind of each site": numbers}


def hamiltonian_to_tree(ham: Hamiltonian | Operator) -> Tree:
    """Return what a stored result keeps of it."""
    tree = kinds_to_tree(site_kinds(ham))
    if not isinstance(ham, Hamiltonian) or not isinstance(terms := ham._operator, StringSum):
        return tree | {"dims": ham.dims, **ham.mpo._asdict()}
    return tree | {
        "dims": np.array(ham.dims),
        "constant": ham.constant,
        "rounding": terms.rounding,
        "terms": terms.table._asdict(),
        "anticommute": terms.is_fermionic,
        "origin": ham._origin and list(ham._origin),
    }


def hamiltonian_from_tree(
    tree: Tree, sites: tuple[Hashable, ...], site: Any = None
) -> Hamiltonian | Operator:
    """Undo `hamiltonian_to_tree`. `site` is what the user says that the sites are."""
    dims = tuple(np.asarray(tree["dims"]).tolist())
    kinds = _stored_kinds(tree) if site is None else _stated_kinds(tree, sites, site)
    if "terms" not in tree:
        return Operator(dims, SparseMPO(*(tree[name] for name in SparseMPO._fields)), kinds)
    table, origin = TermTable(**tree["terms"]), tree["origin"]
    if len(dims) != len(sites) or not table.is_valid(dims):
        raise ValueError("the terms of the Hamiltonian are malformed")
    own = kinds if tree.get("anticommute") else plain_kinds(dims)
    terms = StringSum(own, float(tree["constant"]), table, tree["rounding"])
    origin = origin and Origin(str(origin[0]), origin[1])
    return Hamiltonian(sites, terms, _kinds=kinds, _origin=origin)


def _stored_kinds(tree: Tree) -> tuple[SiteKind, ...]:
    """Before format 5, any sites that could be fermions are unknown."""
    dims = np.asarray(tree["dims"]).tolist()
    if "kinds" not in tree:
        if tree.get("origin") or max(dims) > 4 or (set(dims) == {2} and _has_odd_terms(tree)):
            return plain_kinds(dims)
        return tuple(SiteKind("unknown", dim) for dim in dims)
    return kinds_from_tree(tree, dims)


def kinds_from_tree(tree: Tree, dims: list[int]) -> tuple[SiteKind, ...]:
    """Undo `kinds_to_tree`, for sites of these dimensions."""
    distinct = [SiteKind(str(name), int(dim), tuple(levels)) for name, dim, levels in tree["kinds"]]
    kinds = tuple(distinct[number] for number in tree["kind of each site"].tolist())
    if [kind.dim for kind in kinds] != dims or any(len(k.signs) != k.dim for k in distinct):
        raise ValueError("the kinds of the sites are malformed")
    return kinds


def _has_odd_terms(tree: Tree) -> bool:
    table = TermTable(**tree["terms"]) if "terms" in tree else None
    return table is not None and bool((table.products(2 * table.diagonal_factors() - 1) < 0).any())


def _stated_kinds(tree: Tree, sites: tuple[Hashable, ...], site: Any) -> tuple[SiteKind, ...]:
    kinds = []
    for label, stored in zip(sites, _stored_kinds(tree), strict=True):
        given = site.get(label) if isinstance(site, Mapping) else site
        is_open = isinstance(given, str) and given in ("spin", "boson")
        kinds.append(SiteKind(str(given), stored.dim) if is_open else checked_kind(given))
        if kinds[-1].dim != stored.dim or (stored != kinds[-1] and stored.name not in _VAGUE):
            raise AnnealValueError(
                f"The stored site {label!r:.40} is {stored}, and not {kinds[-1]}. Correct site."
            )
    has_fermions = any(kind.is_fermionic for kind in set(kinds))
    if has_fermions and "kinds" not in tree and list(sites) != sorted_labels(sites):
        raise AnnealValueError(
            "The stored sites are not sorted, and the file does not say which order the signs of "
            "its fermions follow. Run the Hamiltonian again."
        )
    return tuple(kinds)
