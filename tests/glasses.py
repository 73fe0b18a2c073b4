"""Spin-glass instances, drawn from a seed."""

import itertools

import numpy as np


def lattice_edges(shape):
    """The bonds of an open lattice, with its sites numbered row by row."""
    number = np.arange(np.prod(shape)).reshape(shape)
    for axis in range(len(shape)):
        lower, upper = np.delete(number, -1, axis), np.delete(number, 0, axis)
        yield from zip(lower.ravel().tolist(), upper.ravel().tolist(), strict=True)


def couplings(edges, seed, deviation=1.0):
    rng = np.random.default_rng(seed)
    return {edge: deviation * rng.normal() for edge in sorted(edges)}


def complete_edges(size):
    return itertools.combinations(range(size), 2)


def classical_ground_energy(weights, size):
    spins = 1 - 2 * ((np.arange(2 ** (size - 1))[:, None] >> np.arange(size)) & 1).astype(float)
    matrix = np.zeros((size, size))
    for pair, weight in weights.items():
        matrix[pair] = weight
    return ((spins @ matrix) * spins).sum(axis=1).min()
