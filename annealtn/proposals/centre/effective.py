"""The operator H_eff that an MPS's centre feels, and its products with vectors. Compiled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.extending import overload
from numpy import ndarray

from annealtn.contract.jit import subkernel


class Effective(NamedTuple):
    """The MPO's part, plus weighted projectors on `directions`.

    `operator` is of a kind that has been given a product. `floor` is the size that rounding is
    judged against: 1, or 0 if there are only projectors.
    """

    operator: tuple
    directions: ndarray
    weights: ndarray
    floor: float


def provide_product(kind: type, product: Callable[..., ndarray]) -> None:
    """Let compiled code multiply by a kind of named tuple, as ``product(operator, vector)``."""

    @overload(_product)
    def _compiled(operator, vector):  # type: ignore[no-untyped-def]  # numba compares signatures
        if operator.instance_class is kind:
            return lambda operator, vector: product(operator, vector)


def _product(operator: tuple, vector: ndarray) -> ndarray:
    raise NotImplementedError("only compiled code calls this")


@subkernel
def applied(effective: Effective, vector: ndarray) -> ndarray:
    """Return H_eff @ vector."""
    image, directions = _product(effective.operator, vector), effective.directions
    for j in range(len(directions)):
        overlap = np.conj(directions[j, 0]) * vector[0]
        for i in range(1, vector.size):
            overlap += np.conj(directions[j, i]) * vector[i]
        overlap *= effective.weights[j]
        for i in range(vector.size):
            image[i] += overlap * directions[j, i]
    return image
