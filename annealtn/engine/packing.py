"""A tree that holds replicas, as plain data and back. What is shared is stored once."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np
from numpy import ndarray

from annealtn.core.config import Config, Space, restored_config
from annealtn.core.protocols import Tree
from annealtn.engine.replica import Replica
from annealtn.results.tree import mapped

_REFERENCE, _CONFIG = "#replica", "#config"
_FIELDS = [field.name for field in fields(Replica)]


def packed(tree: Tree) -> Tree:
    """Return the tree with a reference for each replica, and the tables that those point into."""
    places: dict[int, int] = {}
    tables: dict[str, list] = {"replicas": [], "configs": [], "layouts": []}

    def place(table: str, item: object, describe: Callable[[], Tree]) -> int:
        if id(item) not in places:
            description = describe()
            places[id(item)] = len(tables[table])
            tables[table].append(description)
        return places[id(item)]

    def config_entry(config: Config) -> Tree:
        layout = place("layouts", config.shapes, lambda: config.shapes)
        labels = [] if config.labels is None else [config.labels]
        return [config.space.bond_dim, layout, config.data, *labels]

    def replica_entry(replica: Replica) -> Tree:
        config, value, families, *rest = (getattr(replica, name) for name in _FIELDS)
        number = place("configs", config, lambda: config_entry(config))
        return [number, value, sorted(families), *map(encoded, rest)]

    def encoded(node: Tree) -> Tree:
        if isinstance(node, Replica):
            return {_REFERENCE: place("replicas", node, lambda: replica_entry(node))}
        if isinstance(node, Config):
            return {_CONFIG: place("configs", node, lambda: config_entry(node))}
        return mapped(encoded, node)

    return {"tree": encoded(tree), **tables}


def recalled_config(saved: Config | ndarray, like: Config) -> Config:
    """Formats 1 and 2 keep only the numbers of a chain's configs."""
    return saved if isinstance(saved, Config) else like.with_data(saved.copy())


def unpacked(stored: Tree, space: Callable[[int, np.dtype], Space]) -> Tree:
    """Undo `packed`. `space` gives the space of a bond dimension and number type."""
    configs = [
        restored_config(space(bond_dim, data.dtype), stored["layouts"][layout], data, *labels)
        for bond_dim, layout, data, *labels in stored["configs"]
    ]
    replicas: list[Replica] = []

    def decoded(node: Tree) -> Tree:
        if isinstance(node, dict) and list(node) == [_REFERENCE]:
            return replicas[node[_REFERENCE]]
        if isinstance(node, dict) and list(node) == [_CONFIG]:
            return configs[node[_CONFIG]]
        return mapped(decoded, node)

    for config, value, families, *rest in stored["replicas"]:
        replicas.append(Replica(configs[config], value, frozenset(families), *map(decoded, rest)))
    return decoded(stored["tree"])
