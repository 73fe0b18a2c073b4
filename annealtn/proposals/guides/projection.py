"""The part of a product state that lies in a sector, as a block-sparse MPS."""

import numpy as np
from numpy import ndarray

from annealtn.core.config import Config, Space, restored_config
from annealtn.operators.symmetry import Keys

_FOLLOWED = 64  # charges on a bond, before the heaviest are chosen


def projected(vectors: ndarray, keys: Keys, space: Space) -> Config | None:
    """Return it with the heaviest charges of each bond, one state for each; or None if it is lost.

    `vectors[k]` is site k's, padded with zeros.
    """
    weights = abs(vectors) ** 2
    bonds, ahead = _completions(weights, keys, None)
    if 0 not in bonds[0]:
        return None
    kept = [np.zeros(1, np.int64)]
    behind: ndarray = np.ones(1)
    for k, steps in enumerate(keys.levels):
        places, found = _partners(kept[-1], steps, bonds[k + 1], keys)
        flows = (behind[:, None] * weights[k, : len(steps)])[found]
        behind = np.bincount(places[found], flows, len(bonds[k + 1]))
        chosen = _heaviest(behind * ahead[k + 1], space.bond_dim)
        kept.append(bonds[k + 1][chosen])
        behind = behind[chosen] / behind[chosen].max()
    bonds, ahead = _completions(weights, keys, kept)
    data, widths = [], []
    for k, steps in enumerate(keys.levels):
        places, found = _partners(bonds[k], steps, bonds[k + 1], keys)
        rows = found * vectors[k, : len(steps)] * np.sqrt(ahead[k + 1][places])
        data.append((rows / np.linalg.norm(rows, axis=1, keepdims=True))[found])
        widths.append(found.sum(axis=1))
    sites = np.repeat(np.arange(len(widths)), list(map(len, widths)))
    shapes = np.column_stack([np.concatenate(widths), np.ones_like(sites)])
    labels = np.column_stack([sites, np.concatenate(bonds[:-1])])
    return restored_config(space, shapes, np.concatenate(data, dtype=space.dtype), labels)


def _completions(
    weights: ndarray, keys: Keys, allowed: list[ndarray] | None
) -> tuple[list[ndarray], list[ndarray]]:
    """Return each bond's keys, with the weight of the states on its right that reach the total."""
    bonds, ahead = [np.array([keys.total])], [np.ones(1)]
    for k, steps in reversed(list(enumerate(keys.levels))):
        options = np.ravel(keys.added(bonds[-1][:, None], steps, -1))
        bond = np.unique(options) if allowed is None else allowed[k]
        places, found = _partners(bond, steps, bonds[-1], keys)
        sums = (found * ahead[-1][places]) @ weights[k, : len(steps)]
        chosen = _heaviest(sums, _FOLLOWED)
        bonds.append(bond[chosen])
        ahead.append(sums[chosen] / sums.max())
    return bonds[::-1], ahead[::-1]


def _partners(left: ndarray, steps: ndarray, right: ndarray, keys: Keys) -> tuple[ndarray, ndarray]:
    """Return where each key and level leads on the right bond, and whether that key is there."""
    options = np.asarray(keys.added(left[:, None], steps))
    places = np.minimum(right.searchsorted(options), len(right) - 1)
    return places, right[places] == options


def _heaviest(weights: ndarray, count: int) -> ndarray:
    """Return their places in ascending order, without those of no weight."""
    places = np.flatnonzero(weights)
    return places if len(places) <= count else np.sort(np.argsort(-weights, kind="stable")[:count])
