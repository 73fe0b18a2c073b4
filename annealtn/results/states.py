"""Any quimb state, or a compact one, as plain data, and back."""

import re

import numpy as np
import quimb.tensor as qtn
from autoray import to_numpy

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.names import NamedState, names_of, renamed
from annealtn.contract.peps.fermionic_arrays import (
    is_fermionic,
    parity_of,
    read_sites,
    to_peps,
)
from annealtn.contract.product_state import ProductState
from annealtn.core.protocols import CompactState, State, Tree
from annealtn.operators.symmetry import Keys
from annealtn.results.lazy import built

_PLAIN_NAME = re.compile(r"(?:[^{}]|\{[0-9]?(?::0?[0-9]?d?)?\})*")

# A subclass comes before its bases. A plugin's own class is stored as the first that it extends.
_CLASSES = {
    name: getattr(qtn, name)
    for name in ("MERA", "MatrixProductState", "PEPS", "TensorNetworkGenVector")
}


def state_to_tree(state: State) -> Tree:
    """Return the state's class, properties and tensors."""
    if isinstance(state, NamedState):
        return state_to_tree(state.compact) | {"names": dict(state.names)}
    if isinstance(state, BlockMPS):
        data = np.concatenate([tensor.data for tensor in state.tensors])
        keys = [list(state.keys.levels), state.keys.total, state.keys.moduli]
        return {"class": "blocks", "keys": keys, "bonds": state.bonds, "data": data}
    if isinstance(state, ProductState):
        return {"class": "product", "dims": np.array(state.dims), "data": state.data}
    state = built(state)
    if is_fermionic(state):
        sites, grid = read_sites(state, "The state"), (state.Lx, state.Ly)
        tree = {"class": "fermionic", "sites": sites, "grid": grid, "parity": parity_of(state)}
        return tree | {"names": names_of(state)}
    name = next(name for name, kind in _CLASSES.items() if isinstance(state, kind))
    properties = {key.lstrip("_"): getattr(state, key) for key in _CLASSES[name]._EXTRA_PROPS}
    if "sites" in properties:
        properties["sites"] = tuple(properties["sites"])
    # quimb's bond names are random, and would collide with those of another process.
    bonds = {index: number for number, index in enumerate(state.inner_inds())}
    tensors = [
        {
            "data": np.asarray(to_numpy(tensor.data)),
            "indices": [bonds.get(index, index) for index in tensor.inds],
            "isometric": tensor.left_inds and [tensor.inds.index(i) for i in tensor.left_inds],
            "tags": list(tensor.tags),
        }
        for tensor in state.tensors
    ]
    return {
        "class": name,
        "properties": properties,
        "exponent": float(state.exponent),
        "tensors": tensors,
    }


def state_from_tree(tree: Tree) -> State:
    """Undo `state_to_tree`."""
    if names := tree.get("names"):
        if not all(_PLAIN_NAME.fullmatch(name) for name in names.values()):
            raise ValueError("the names of a state are malformed")
        state = state_from_tree(tree | {"names": None})
        return (NamedState if isinstance(state, CompactState) else renamed)(state, names)
    if tree["class"] == "blocks":
        return _block_mps(tree)
    if tree["class"] == "product":
        dims, data = tuple(tree["dims"].tolist()), tree["data"]
        if min(dims) < 1 or data.shape != (sum(dims),) or data.dtype.kind not in "fc":
            raise ValueError("a product state is malformed")
        return ProductState(data, dims)
    if tree["class"] == "fermionic":
        return to_peps(tree["sites"], tree["grid"])
    prefix, tensors = qtn.rand_uuid(), []
    for stored in tree["tensors"]:
        indices = [i if isinstance(i, str) else f"{prefix}_{i:d}" for i in stored["indices"]]
        left = stored["isometric"] and [indices[axis] for axis in stored["isometric"]]
        tensors.append(qtn.Tensor(stored["data"], indices, stored["tags"], left_inds=left))
    state = qtn.TensorNetwork(tensors).view_as_(_CLASSES[tree["class"]], **tree["properties"])
    state.exponent = float(tree["exponent"])
    state.check()
    return state


def _block_mps(tree: Tree) -> BlockMPS:
    """Compiled code will trust these tables, so they are checked here."""
    (levels, total, moduli), bonds, data = tree["keys"], tree["bonds"], tree["data"]
    tables = [*levels, moduli, *bonds]
    if not (
        all(table.dtype == np.int64 for table in tables)
        and all(table.ndim == 1 for table in (*levels, moduli, data))
        and data.dtype.kind in "fc"
        and (moduli > 1).all()
        and all(bond.shape[1:] == (2,) and (np.diff(bond[:, 0]) > 0).all() for bond in bonds)
        and all(
            len(bond) and 0 < bond[:, 1].min() <= bond[:, 1].max() <= len(data) for bond in bonds
        )
        and [bonds[0].tolist(), bonds[-1].tolist()] == [[[0, 1]], [[total, 1]]]
    ):
        raise ValueError("the charges of a state are malformed")
    return BlockMPS.from_bonds(bonds, data, Keys(tuple(levels), int(total), moduli))
