"""A strip of one or two rows between two boundaries: <top|strip|bottom>. Compiled.

An environment is flat, with the axes (channel, top bond, the rows' legs from the upper to the
lower, bottom bond). Layers are (row, column, element, (up right), (left down)).
"""

import numpy as np
from numpy import ndarray

from annealtn.contract.environments import Packed, tensor_at
from annealtn.contract.jit import strict_kernel, strict_subkernel
from annealtn.contract.peps.boundary import on_middle, times
from annealtn.contract.peps.terms import DONE, START, StripOperator


def as_matrices(layers: ndarray) -> ndarray:
    """Return contiguous layers with each tensor viewed as a matrix."""
    return layers.reshape(*layers.shape[:3], layers.shape[3] ** 2, -1)


def sandwich(
    top: Packed, layers: ndarray, operator: StripOperator, bottom: Packed
) -> tuple[float, float]:
    """Return the strip's value with the identity inside, and with the operator."""
    return _sandwich(top, as_matrices(layers), operator, bottom)


@strict_kernel
def _sandwich(
    top: Packed, layers: ndarray, operator: StripOperator, bottom: Packed
) -> tuple[float, float]:
    env = edge_environment(operator, top.shapes[0, 1])
    for j in range(layers.shape[1]):
        raised = through_column(env, tensor_at(bottom, j), layers, operator, j)
        env = close_top(raised, tensor_at(top, j))
    size = env.size // operator.width
    return env[START * size], env[DONE * size]


@strict_subkernel
def edge_environment(operator: StripOperator, leg: int) -> ndarray:
    """Return the environment outside the lattice."""
    env = np.zeros(operator.width * leg**operator.height)
    env[0] = 1.0
    return env


@strict_subkernel
def through_column(
    env: ndarray, bottom: ndarray, layers: ndarray, operator: StripOperator, j: int
) -> ndarray:
    """Take in the bottom tensor and the layers: (channel, (top bond, up, legs, bottom bond))."""
    lower = times(env, bottom)
    lower = lower.reshape(lower.size)
    size = lower.size // operator.width
    raised = np.zeros((operator.width, size))
    for entry in range(operator.starts[j], operator.starts[j + 1]):
        before, after = operator.entries[entry, 0], operator.entries[entry, 1]
        vector, inner = lower[before * size : (before + 1) * size], bottom.shape[2]
        for level in range(operator.height):
            vector = on_middle(layers[level, j, operator.entries[entry, 2 + level]], vector, inner)
            inner *= bottom.shape[1]
        for i in range(size):
            raised[after, i] += operator.coefficients[entry] * vector[i]
    return raised


@strict_subkernel
def close_top(raised: ndarray, top: ndarray) -> ndarray:
    """Take in the top tensor, which gives the next environment."""
    shared = top.shape[0] * top.shape[1]
    rest = raised.shape[1] // shared
    env = np.empty((len(raised), top.shape[2], rest))
    for channel in range(len(raised)):
        np.dot(
            top.reshape(shared, top.shape[2]).T, raised[channel].reshape(shared, rest), env[channel]
        )
    return env.reshape(env.size)
