"""Sums and multiples of objectives."""

from numbers import Real
from typing import cast

from numpy import ndarray

from annealtn.core.observables import as_observable, value_of
from annealtn.core.protocols import Objective, State
from annealtn.core.traits import ObjectiveTraits
from annealtn.errors import AnnealTypeError
from annealtn.validation import check_real


class Composable(Objective):
    """A base class that gives an objective ``+``, ``-``, and ``*`` and ``/`` by numbers.

    A subclass defines ``__call__``, or else `observables` and `combine`.
    """

    __array_ufunc__ = None  # a NumPy scalar on the left must defer to __rmul__

    def __call__(self, state: State) -> float:
        traits = ObjectiveTraits.of(self)
        if traits.observables is None or traits.combine is None:
            raise AnnealTypeError(
                f"{type(self).__name__} needs __call__(state), or observables and combine(values)."
            )
        values = [value_of(as_observable(o), state) for o in traits.observables]
        return traits.combine(cast(ndarray, values))  # a list, so that traced numbers survive

    def __add__(self, other: Objective | float) -> "Composable":
        if isinstance(other, Real) and other == 0:  # the start of sum()
            return self
        return _Sum(_parts(self) + _parts(other)) if callable(other) else NotImplemented

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Composable":
        return _Sum(_parts(self, check_real("An objective's weight", factor)))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Composable":
        return self * (1 / divisor)

    def __neg__(self) -> "Composable":
        return self * -1.0

    def __sub__(self, other: Objective | float) -> "Composable":
        return _Sum(_parts(self) + _parts(other, -1.0)) if callable(other) else NotImplemented

    def __rsub__(self, other: Objective | float) -> "Composable":
        return -self + other


class _Sum(Composable):
    def __init__(self, parts: tuple[tuple[float, Objective], ...]) -> None:
        self.parts = parts

    def __call__(self, state: State) -> float:
        return sum(weight * part(state.copy(deep=True)) for weight, part in self.parts)

    def __repr__(self) -> str:
        return " + ".join(f"{weight:g} * {part!r}" for weight, part in self.parts)


def _parts(objective: Objective, factor: float = 1.0) -> tuple[tuple[float, Objective], ...]:
    summands = ObjectiveTraits.of(objective).summands()
    return tuple((factor * weight, part.component) for weight, part in summands)
