"""A result's Hamiltonian as plain data, and back: its terms, or else its MPO."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from annealtn.core.protocols import Tree
from annealtn.operators import Hamiltonian, SparseMPO
from annealtn.operators.hamiltonian import Origin, rounding_of, term_table
from annealtn.operators.strings import StringSum
from annealtn.operators.table import TermTable


@dataclass(frozen=True, eq=False)
class Operator:
    """As much of a Hamiltonian without terms as a stored result needs for its variance."""

    dims: tuple[int, ...]
    mpo: SparseMPO


def hamiltonian_to_tree(ham: Hamiltonian | Operator) -> Tree:
    """Return what a stored result keeps of it."""
    table = term_table(ham)
    if table is None or not isinstance(ham, Hamiltonian):
        return {"dims": ham.dims, **ham.mpo._asdict()}
    return {
        "dims": np.array(ham.dims),
        "constant": ham.constant,
        "rounding": rounding_of(ham),
        "terms": table._asdict(),
        "origin": ham._origin and list(ham._origin),
    }


def hamiltonian_from_tree(tree: Tree, sites: tuple[Hashable, ...]) -> Hamiltonian | Operator:
    """Undo `hamiltonian_to_tree`."""
    if "terms" not in tree:
        return Operator(tuple(tree["dims"]), SparseMPO(*(tree[name] for name in SparseMPO._fields)))
    dims, table = tuple(tree["dims"].tolist()), TermTable(**tree["terms"])
    if len(dims) != len(sites) or not table.is_valid(dims):
        raise ValueError("the terms of the Hamiltonian are malformed")
    is_real, origin = table.values.dtype.kind != "c", tree["origin"]
    terms = StringSum(dims, float(tree["constant"]), table.weights(), is_real, tree["rounding"])
    return Hamiltonian(sites, terms, _origin=origin and Origin(str(origin[0]), origin[1]))
