"""Nested lists, tuples and dicts of numbers, text and arrays, as JSON and three flat arrays."""

import math
from collections.abc import Callable

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Tree
from annealtn.errors import AnnealTypeError

DTYPES = {"float64": "<f8", "complex128": "<c16", "int64": "<i8"}
_NAMES = {"f": "float64", "c": "complex128", "i": "int64", "u": "int64", "b": "int64"}


def flatten(tree: Tree) -> tuple[Tree, dict[str, ndarray]]:
    """Return strict JSON, and the arrays that it points into."""
    pieces: dict[str, list[ndarray]] = {name: [np.zeros(0, code)] for name, code in DTYPES.items()}
    sizes = dict.fromkeys(DTYPES, 0)

    def encode(node: Tree) -> Tree:
        if isinstance(node, np.generic):
            node = node.item()
        if isinstance(node, float) and not math.isfinite(node):
            return {"$float": repr(node)}
        if node is None or isinstance(node, int | float | str):
            return node
        if isinstance(node, ndarray) and node.dtype.kind in _NAMES:
            name = _NAMES[node.dtype.kind]
            pieces[name].append(node.astype(DTYPES[name], copy=False).ravel())
            sizes[name] += node.size
            return {"$array": [name, sizes[name] - node.size, list(node.shape)]}
        if isinstance(node, list):
            return [encode(item) for item in node]
        if isinstance(node, tuple):
            return {"$tuple": [encode(item) for item in node]}
        if isinstance(node, dict):
            if all(isinstance(key, str) and not key.startswith("$") for key in node):
                return {key: encode(value) for key, value in node.items()}
            return {"$dict": [[encode(key), encode(value)] for key, value in node.items()]}
        raise AnnealTypeError(
            f"{node!r:.60} cannot be stored. Site labels, a plugin's checkpoint() and a "
            "strategy's state may hold only numbers, text, None, NumPy arrays, and tuples, lists "
            "and dicts of those."
        )

    return encode(tree), {name: np.concatenate(parts) for name, parts in pieces.items()}


def unflatten(node: Tree, arrays: dict[str, ndarray]) -> Tree:
    """Undo `flatten`. Malformed input raises whatever it runs into."""
    if isinstance(node, list):
        return [unflatten(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    if "$array" in node:
        name, start, shape = node["$array"]
        if start < 0 or min(shape, default=0) < 0:
            raise ValueError("an array has a negative place or size")
        return arrays[name][start : start + math.prod(shape)].reshape(shape).astype(name)
    if "$float" in node:
        return float(node["$float"])
    if "$tuple" in node:
        return tuple(unflatten(item, arrays) for item in node["$tuple"])
    if "$dict" in node:
        return {unflatten(key, arrays): unflatten(value, arrays) for key, value in node["$dict"]}
    return {key: unflatten(value, arrays) for key, value in node.items()}


def mapped(function: Callable[[Tree], Tree], node: Tree) -> Tree:
    """Return a container of the same kind with `function` applied to each item, or the leaf."""
    if isinstance(node, dict):
        return {key: function(value) for key, value in node.items()}
    if isinstance(node, list):
        return [function(item) for item in node]
    return tuple(map(function, node)) if isinstance(node, tuple) else node
