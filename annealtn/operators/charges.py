"""A conserved charge, as users give it."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from numbers import Real

import numpy as np

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.validation import check_int, check_real

Levels = tuple[float, ...]

_FINEST = 720  # the largest denominator of a charge
_SAME = 1e-9


@dataclass(frozen=True, init=False, repr=False)
class Charge:
    """A sum of one-site charges, and the value at which it is held.

    Parameters
    ----------
    levels
        The charge of each level of a site, or a dict of those by site label, in which a site that
        is left out counts zero. They are whole numbers, or simple fractions such as a spin's 0.5.
    total
        The value of the sum.
    modulus
        If given, the sum is conserved only modulo this number: 2 for a parity.

    Examples
    --------
    Seven bosons, up to three on a site, are ``Charge([0, 1, 2, 3], 7)``. An even number of spinless
    fermions is ``Charge([0, 1], 0, modulus=2)``.
    """

    levels: Levels | dict[Hashable, Levels]
    total: float
    modulus: int | None = None

    def __init__(
        self,
        levels: Sequence[float] | Mapping[Hashable, Sequence[float]],
        total: float,
        modulus: int | None = None,
    ) -> None:
        modulus = None if modulus is None else check_int("modulus", modulus, 2)
        checked: Levels | dict[Hashable, Levels]
        if isinstance(levels, Mapping):
            checked = {site: _checked_levels(own, modulus) for site, own in levels.items()}
        else:
            checked = _checked_levels(levels, modulus)
        value = _checked_value("total", total, modulus)
        object.__setattr__(self, "levels", checked)
        object.__setattr__(self, "total", value % modulus if modulus else value)
        object.__setattr__(self, "modulus", modulus)

    def __hash__(self) -> int:
        return hash((self.total, self.modulus))

    def __repr__(self) -> str:
        if isinstance(self.levels, dict):
            levels = repr({site: list(own) for site, own in self.levels.items()})
        else:
            levels = repr(list(self.levels))
        return f"Charge({levels}, {self.total}{f', modulus={self.modulus}' * bool(self.modulus)})"

    @cached_property
    def _denominator(self) -> int:
        lists = self.levels.values() if isinstance(self.levels, dict) else [self.levels]
        values = {self.total, *(value for own in lists for value in own)}
        return math.lcm(*(Fraction(v).limit_denominator(_FINEST).denominator for v in values))


def checked_sector(sector: object) -> tuple[Charge, ...]:
    """Return the charges that the argument `sector` lists."""
    if isinstance(sector, str) and sector == "auto":
        raise AnnealValueError(
            "Only anneal() takes sector='auto'. Pass the `sector` of its result here."
        )
    charges = (sector,) if isinstance(sector, Charge) else sector
    if not isinstance(charges, tuple | list) or not all(isinstance(c, Charge) for c in charges):
        raise AnnealTypeError(
            f"sector must be a Charge, a list of them, or 'auto', not {sector!r:.80}. For five "
            "particles on two-level sites, pass Charge([0, 1], 5)."
        )
    return tuple(charges)


def levels_on(charge: Charge, sites: Sequence[Hashable], dims: Sequence[int]) -> list[Levels]:
    """Return the charges of each site's levels, or refuse a charge that does not fit the sites."""
    given = charge.levels
    if isinstance(given, dict) and (unknown := given.keys() - set(sites)):
        raise AnnealValueError(
            f"The Hamiltonian has no site {next(s for s in given if s in unknown)!r}. Give a "
            "Charge the levels of the Hamiltonian's sites, by their labels."
        )
    levels = [
        given.get(site, (0,) * dim) if isinstance(given, dict) else given
        for site, dim in zip(sites, dims, strict=True)
    ]
    for site, own, dim in zip(sites, levels, dims, strict=True):
        if len(own) != dim:
            raise AnnealValueError(
                f"The site {site!r} has {dim} levels, but the charge lists {len(own)}. Give one "
                "charge for each level; a dict {site: levels} serves unequal sites."
            )
    return levels


def _checked_levels(levels: object, modulus: int | None) -> Levels:
    try:
        values = [] if isinstance(levels, str | set) else list(levels)  # type: ignore[call-overload]
    except TypeError:
        values = []
    if not values or not all(isinstance(value, Real) for value in values):
        raise AnnealTypeError(
            f"levels must list the charge of each level of a site, such as [0, 1], not "
            f"{levels!r:.80}. For several charges, pass a list of Charge."
        )
    return tuple(_checked_value("each of levels", value, modulus) for value in values)


def _checked_value(name: str, value: object, modulus: int | None) -> float:
    number = check_real(name, value)
    fraction = Fraction(number).limit_denominator(1 if modulus else _FINEST)
    if abs(fraction - number) > _SAME:
        wanted = (
            "a whole number, with a modulus" if modulus else "a whole number or a simple fraction"
        )
        raise AnnealValueError(f"{name} must be {wanted}, not {number!r}. Rescale the charge.")
    if isinstance(value, int | np.integer) or modulus:
        return int(fraction)
    return float(fraction)
