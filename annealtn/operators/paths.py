"""Follow the paths through a bare MPO: which channels carry terms, and which the identity.

A long MPO's partial products overflow, so each is kept as a mantissa and a power of two.
Scaling by a power of two is exact.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from annealtn.operators.basis import IDENTITY, expand
from annealtn.operators.tolerances import not_finite, require_finite

Scaled = tuple[np.ndarray, int]  # stands for array * 2**power

# Past this, no product of floats along any realistic chain brings 10**exponent back in range.
_MAX_EXPONENT = 1e8


class Paths:
    """An open MPO in the operator basis, with what reaches each of its n + 1 bonds.

    Parameters
    ----------
    tensors : sequence of ndarray
        Axes (left, right, row, column).
    exponent : float
        The operator is the product of the tensors times ``10**exponent``.

    Attributes
    ----------
    coefficients : list of ndarray
        Axes (left, right, basis element).
    left_traces, right_traces : list of Scaled
        The weight of each channel when every site on that side holds the identity.
    crossing : list of ndarray
        Whether each channel lies on a path with something traceless on both sides.
    """

    def __init__(self, tensors: Sequence[np.ndarray], exponent: float) -> None:
        self.dims = tuple(tensor.shape[-1] for tensor in tensors)
        self.coefficients = list(tensors)
        forward, backward = list(tensors), list(tensors)
        sites_by_shape: dict[tuple[int, ...], list[int]] = {}
        for site, tensor in enumerate(tensors):
            sites_by_shape.setdefault(tensor.shape, []).append(site)
        for shape, sites in sites_by_shape.items():
            stacked = np.array([tensors[site] for site in sites])
            require_finite(stacked)
            if not stacked.imag.any():
                stacked = stacked.real
            coefficients, _ = expand(stacked, shape[-1:])
            present = coefficients != 0
            steps, back_steps = _reach_steps(present), _reach_steps(present.swapaxes(1, 2))
            for number, site in enumerate(sites):
                self.coefficients[site] = coefficients[number]
                forward[site], backward[site] = steps[number], back_steps[number]

        traces = [tensor[:, :, IDENTITY] for tensor in self.coefficients]
        self.left_traces = _running_products(_power_of_ten(exponent), traces)
        transposed = [trace.T for trace in reversed(traces)]
        self.right_traces = _running_products((np.ones(1), 0), transposed)[::-1]
        from_left, from_right = _reached(forward), _reached(backward[::-1])[::-1]
        self.crossing = [left & right for left, right in zip(from_left, from_right, strict=True)]

    @property
    def constant(self) -> complex:
        """tr H / dim."""
        vector, power = self.left_traces[-1]
        return times_power_of_two(vector.item(), power)

    def is_explicit(self) -> bool:
        """Whether terms have channels of their own, as in an MPO written down by rule.

        Small entries of such an MPO are weak terms. An SVD or a change of gauge instead mixes
        every channel into the terms, and leaves small entries that are only rounding.
        """
        if all(len(mask) == 1 or not all(mask.tolist()) for mask in self.crossing):
            return True
        # A sum of product operators has no idle channel, but its channels never meet.
        bulk = self.coefficients[1:-1]
        return bool(bulk) and all(tensor.any(axis=2).sum(axis=1).max() <= 1 for tensor in bulk)


def times_power_of_two(value: complex, power: int) -> complex:
    """``value * 2**power``, where the second factor alone may not fit in a float."""
    try:
        if isinstance(value, complex):
            return complex(math.ldexp(value.real, power), math.ldexp(value.imag, power))
        return math.ldexp(value, power)
    except OverflowError:
        raise not_finite() from None


def unscaled(array: np.ndarray, power: int) -> np.ndarray:
    """``array * 2**power``, where the second factor alone may not fit in a float."""
    if power == 0:
        return array
    if array.dtype.kind == "c":
        return np.ldexp(np.ascontiguousarray(array).view(float), power).view(complex)
    return np.ldexp(array, power)


def normalised(array: np.ndarray, power: int) -> Scaled:
    """The same value, with the largest entry in [1, 2) unless all are zero."""
    largest = max(map(abs, array.ravel().tolist()), default=0.0)
    shift = math.frexp(largest)[1] - 1 if largest else 0
    return unscaled(array, -shift), power + shift


def _power_of_ten(exponent: float) -> Scaled:
    if not abs(exponent) < _MAX_EXPONENT:
        raise not_finite()
    # Going through log2(10) would lose a digit for each digit of the exponent.
    whole = round(exponent)
    exact = Fraction(10) ** whole
    power = exact.numerator.bit_length() - exact.denominator.bit_length()
    return np.array([float(exact / Fraction(2) ** power) * 10 ** (exponent - whole)]), power


def _running_products(first: Scaled, matrices: Sequence[np.ndarray]) -> list[Scaled]:
    products = [first]
    for matrix in matrices:
        vector, power = products[-1]
        products.append(normalised(vector.dot(matrix), power))
    return products


def _reach_steps(present: np.ndarray) -> np.ndarray:
    """Boolean matrices that advance (reached at all, reached through something traceless)."""
    count, left, right, _ = present.shape
    steps = np.zeros((count, 2 * left, 2 * right), dtype=bool)
    steps[:, :left, :right] = steps[:, left:, right:] = present.any(axis=3)
    steps[:, :left, right:] = present[..., 1:].any(axis=3)
    return steps


def _reached(steps: Sequence[np.ndarray]) -> list[np.ndarray]:
    """At each bond, the channels that a path with something traceless on it arrives at."""
    states = [np.array([True, False])]
    for step in steps:
        states.append(states[-1].dot(step))
    return [state[len(state) // 2 :] for state in states]
