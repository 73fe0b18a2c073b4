"""Population annealing: at each fall in temperature, replicas are reweighted and resampled.

The population is split into families that are resampled apart. They share only the temperatures,
so a minimum that several of them reach was found several times. `families[i]` is the family of
replica i, in ascending order from 0.
"""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

_BISECTIONS = 12


def largest_rise(values: ndarray, families: ndarray, cap: float, share: float) -> float:
    """Return the largest rise of beta, up to `cap`, that leaves `share` of a family effective."""
    low, high, sizes = 0.0, cap, np.bincount(families)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        effective = 1 / np.add.reduceat(_weights(values, families, middle) ** 2, _starts(families))
        low, high = (middle, high) if np.mean(effective / sizes) > share else (low, middle)
    return high


def parents(values: ndarray, families: ndarray, rise: float, rng: Generator) -> ndarray:
    """Return each new replica's parent, by systematic resampling, which adds least noise."""
    weights, chosen = _weights(values, families, rise), []
    for start, size in zip(_starts(families), np.bincount(families), strict=True):
        marks = (np.arange(size) + rng.random()) / size
        edges = np.cumsum(weights[start : start + size - 1])
        chosen.append(start + edges.searchsorted(marks, "right"))
    return np.concatenate(chosen)


def _starts(families: ndarray) -> ndarray:
    return np.flatnonzero(np.diff(families, prepend=-1))


def _weights(values: ndarray, families: ndarray, rise: float) -> ndarray:
    """Return exp(-rise * value), normalised within each family."""
    values, starts = np.minimum(values, np.finfo(float).max), _starts(families)
    with np.errstate(over="ignore"):
        weights = np.exp(-rise * (values - np.minimum.reduceat(values, starts)[families]))
    return weights / np.add.reduceat(weights, starts)[families]
