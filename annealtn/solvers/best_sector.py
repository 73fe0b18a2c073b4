"""`sector="auto"`: which values of the conserved charges give the lowest minimum.

A state without charges suggests the first values. Sectors are then compared with their neighbours
at growing bond dimensions. One is dropped once it is further behind than its last doubling gained.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations, product

import numpy as np

from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.charges import Charge, levels_on
from annealtn.operators.conserved import conserved_charges
from annealtn.operators.symmetry import symmetry_of
from annealtn.results.result import Result
from annealtn.validation import check_int

Totals = tuple[int, ...]
# The result in a sector at a bond dimension, or None if there is no time left.
Solve = Callable[[Sequence[Charge], int], Result | None]

_MOST_CHARGES = 6
_SAME_VALUE = 1e-9  # of the energy scale a site
_FIRST_BOND, _SAMPLES, _STARTS = 8, 64, 3


def automatic_sector(
    ham: Hamiltonian, bond_dim: int, solve: Solve, known: Sequence[int] | None
) -> tuple[tuple[Charge, ...], bool]:
    """Return the best sector, and whether that is settled. Its totals may be `known` already."""
    charges = conserved_charges(ham, _MOST_CHARGES)
    if charges is None:
        raise AnnealValueError(
            f"The Hamiltonian conserves more than {_MOST_CHARGES} independent charges, too many "
            "for sector='auto'. Name those to fix, or leave sector unset."
        )
    if not charges or (known is not None and len(known) == len(charges)):
        return _with_totals(charges, known or ()), True
    totals, is_settled = _best_totals(ham, charges, check_int("bond_dim", bond_dim, 1), solve)
    return _with_totals(charges, totals), is_settled


def _with_totals(charges: Sequence[Charge], totals: Sequence[int]) -> tuple[Charge, ...]:
    """Return the same charges at other values."""
    return tuple(Charge(c.levels, t, c.modulus) for c, t in zip(charges, totals, strict=True))


def _best_totals(
    ham: Hamiltonian, charges: Sequence[Charge], bond_dim: int, solve: Solve
) -> tuple[Totals, bool]:
    """Return the charges' best values, and whether there was time to compare all their rivals."""

    @cache
    def value(totals: Totals, bond: int) -> float:
        result = solve(_with_totals(charges, totals), bond)
        if result is None:
            raise TimeoutError
        return result.objective_value

    def exists(totals: Totals) -> bool:
        try:
            return bool(symmetry_of(_with_totals(charges, totals), ham.sites, ham.dims))
        except AnnealValueError:
            return False

    bond = min(_FIRST_BOND, bond_dim)
    rivals = _sampled_totals(charges, solve((), bond))
    best, seen = rivals[0], set(rivals)
    try:
        while True:
            narrower, bond = bond, min(2 * bond, bond_dim)
            while True:
                best = min(rivals, key=lambda totals: value(totals, bond))
                new = [each for each in _neighbours(charges, best) if each not in seen]
                if not new:
                    break
                seen.update(new)
                rivals += filter(exists, dict.fromkeys(new))
            if bond < bond_dim:
                hopes = {
                    t: value(t, bond) - abs(value(t, narrower) - value(t, bond)) for t in rivals
                }
                margin = _SAME_VALUE * ham.scale * len(ham.sites)
                rivals = [t for t in rivals if t == best or hopes[t] < value(best, bond) - margin]
            if bond == bond_dim or len(rivals) == 1:
                return best, True
    except TimeoutError:
        return best, False


def _sampled_totals(charges: Sequence[Charge], free: Result | None) -> list[Totals]:
    """Return the commonest charges of product states that are drawn from the state."""
    if free is None:
        return [(0,) * len(charges)]
    shots, dims = free.shots(_SAMPLES, seed=0), free._ham.dims
    tables = zip(*(levels_on(charge, free.sites, dims) for charge in charges), strict=True)
    totals = np.sum(
        [np.array(own).T[levels] for own, levels in zip(tables, shots.T, strict=True)], 0
    )
    counts = Counter(_reduced(charges, each) for each in totals.tolist())
    return [each for each, _ in counts.most_common(_STARTS)]


def _neighbours(charges: Sequence[Charge], totals: Totals) -> Iterator[Totals]:
    """A charge moves by one or by two, since particles may pair; or two move by one."""
    axes = np.eye(len(charges), dtype=int)
    for axis, charge in zip(axes, charges, strict=True):
        for step in range(1, charge.modulus) if charge.modulus else (-2, -1, 1, 2):
            yield _reduced(charges, (totals + step * axis).tolist())
    for (first, second), (up, on) in product(combinations(axes, 2), product((-1, 1), repeat=2)):
        yield _reduced(charges, (totals + up * first + on * second).tolist())


def _reduced(charges: Sequence[Charge], totals: Sequence[int]) -> Totals:
    return tuple(t % c.modulus if c.modulus else t for c, t in zip(charges, totals, strict=True))
