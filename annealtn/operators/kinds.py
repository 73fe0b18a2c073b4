"""The kinds of site, and their operators by name.

A spin's level 0 has the highest Sz, and a boson's level n holds n. A fermion's levels are (empty,
occupied), and an electron's (empty, down, up, c†_up c†_down |0>), of which a t-J site lacks the
last. An operator is odd if it changes the number of fermions by one.
"""

import functools
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.tolerances import numeric_array
from annealtn.validation import check_int

PAULIS = {
    "X": np.array([[0.0, 1.0], [1.0, 0.0]]),
    "Y": np.array([[0.0, -1j], [1j, 0.0]]),
    "Z": np.diag([1.0, -1.0]),
}
_MOST_LEVELS = 100  # the basis of a site's matrices has their fourth power of entries


class SiteKind(NamedTuple):
    """`name` is "spin", "boson", "fermion" or "electron"; or "plain", if its source did not say.

    "unknown" is for a stored result that may hold fermions. If the levels are in another order than
    ours, `levels` lists which of ours each is. "group" is for several sites of fermions in one, and
    there `levels` are the parities.
    """

    name: str
    dim: int
    levels: tuple[int, ...] = ()

    @property
    def is_fermionic(self) -> bool:
        return self.name in ("fermion", "electron", "group")

    @property
    def signs(self) -> ndarray:
        """The diagonal of (-1)^F."""
        return _signs(self)

    @property
    def operators(self) -> Mapping[str, ndarray]:
        """Its read-only matrices, by name."""
        return _operators(self)

    def is_odd(self, matrix: ndarray) -> bool:
        """Whether a matrix has any entry that changes the number of fermions by one."""
        return self.is_fermionic and bool(matrix[_flips(self)].any())

    def __str__(self) -> str:
        article, order = "an" if self.name[0] in "eu" else "a", ", in another order"
        return f"{article} {self.name} site of {self.dim} levels{order * bool(self.levels)}"


FERMION, ELECTRON, T_J = SiteKind("fermion", 2), SiteKind("electron", 4), SiteKind("electron", 3)
_NAMED = {"spin": SiteKind("spin", 2), "fermion": FERMION, "electron": ELECTRON, "t-J": T_J}


def plain_kinds(dims: Sequence[int]) -> tuple[SiteKind, ...]:
    """Return sites of which only the dimensions are known."""
    return tuple(map({dim: SiteKind("plain", dim) for dim in set(dims)}.__getitem__, dims))


def checked_kind(site: object) -> SiteKind:
    """Return the kind that a user describes."""
    if isinstance(site, str) and site in _NAMED:
        return _NAMED[site]
    name, size = site if isinstance(site, tuple | list) and len(site) == 2 else (None, None)
    if name == "boson":
        dim = check_int("A boson's largest occupation", size, 1) + 1
    elif name == "spin" and isinstance(size, Real) and float(size) > 0 and not float(size) % 0.5:
        dim = round(2 * float(size)) + 1
    else:
        raise AnnealValueError(
            "A site is 'spin', ('spin', s) with s a multiple of 0.5, ('boson', max_occupation), "
            f"'fermion', 'electron' or 't-J', but got {site!r:.80}."
        )
    if dim > _MOST_LEVELS:
        raise AnnealValueError(f"{site!r} has over {_MOST_LEVELS} levels. Choose fewer.")
    return SiteKind(name, dim)


def site_operator(operator: Any, kind: SiteKind, label: Hashable) -> ndarray:
    """Return the matrix that `operator` names, or is, on that site. It is even or odd."""
    if isinstance(operator, str):
        if operator not in kind.operators:
            raise AnnealValueError(
                f"Site {label!r:.40}, {kind}, has no operator {operator!r:.40}. Its names are "
                f"{', '.join(kind.operators) or 'none'}; a matrix serves too."
                f"{_HINTS.get(kind.name, '')}"
            )
        return kind.operators[operator]
    try:
        matrix = numeric_array(operator, "An operator")
    except (TypeError, ValueError):
        raise AnnealTypeError(
            f"An operator is a name or a matrix, but got {operator!r:.80}."
        ) from None
    if not np.isfinite(matrix).all():
        raise AnnealValueError("The operator's matrix holds NaN or infinity. Pass a finite one.")
    if matrix.shape != (kind.dim, kind.dim):
        raise AnnealValueError(
            f"The operator has shape {matrix.shape}, but site {label!r:.40} has {kind.dim} levels. "
            "Pass a matrix that fits it."
        )
    if kind.is_odd(matrix) and matrix[~_flips(kind)].any():
        raise AnnealValueError(
            f"On site {label!r:.40}, part of the matrix changes the number of fermions by one, and "
            "part does not. Pass the two parts apart."
        )
    return matrix


def checked_factors(factors: Sequence[Any]) -> list[tuple[Any, Hashable]]:
    """Refuse what is not a list of (operator, label)."""
    for factor in factors:
        try:
            _, label = factor if isinstance(factor, tuple | list) else ()
            hash(label)
        except (TypeError, ValueError):
            raise AnnealTypeError(
                f"A factor is a name and a site's label, as ('Sz', 0), not {factor!r:.80}."
            ) from None
    return list(factors)


def placed_factors(
    factors: Sequence[tuple[Any, Hashable]], places: Mapping[Hashable, tuple[int, SiteKind]]
) -> list[tuple[int, ndarray]]:
    """Return a product as (position, matrix), given the position and the kind of each label."""
    placed, odd = [], 0
    for operator, label in factors:
        if label not in places:
            first, *_, last = [*places, *places]
            raise AnnealValueError(
                f"No site has the label {label!r:.40}. They run from {first!r:.40} to {last!r:.40}."
            )
        position, kind = places[label]
        placed.append((position, site_operator(operator, kind, label)))
        odd += kind.is_odd(placed[-1][1])
    if odd % 2:
        raise AnnealValueError(
            f"The product {list(factors)!r:.120} has an odd number of fermion operators, which no "
            "Hamiltonian or observable can have. Add or drop one."
        )
    return placed


UNKNOWN_REMEDY = (
    "The file does not say what its sites are. Say so as you open it, as in "
    "load(path, site='electron'), or with --site from the shell."
)
_HINTS = {
    "unknown": f" {UNKNOWN_REMEDY}",
    "plain": " For bosons or fermions, build the Hamiltonian with annealtn.models.",
}


@functools.cache
def _signs(kind: SiteKind) -> ndarray:
    if not kind.is_fermionic:
        return np.ones(kind.dim)
    counts = np.array(kind.levels) if kind.name == "group" else kind.operators["n"].diagonal()
    return 1.0 - 2.0 * (counts % 2)


@functools.cache
def _flips(kind: SiteKind) -> ndarray:
    return np.outer(kind.signs, kind.signs) < 0


@functools.cache
def _operators(kind: SiteKind) -> dict[str, ndarray]:
    name, dim = kind.name, kind.dim
    lower = np.diag(np.sqrt(np.arange(1, dim)), 1)
    number, operators = np.diag(np.arange(dim, dtype=float)), {}
    if name == "electron":
        lower = np.diag([1.0], 1)
        up, down = np.kron(lower, np.eye(2)), np.kron(PAULIS["Z"], lower)
        operators = {"c_up": up, "c+_up": up.T, "c_down": down, "c+_down": down.T}
        operators |= {"n_up": up.T @ up, "n_down": down.T @ down, "n": up.T @ up + down.T @ down}
        operators |= _spin_operators(up.T @ down, (up.T @ up - down.T @ down) / 2)
    elif name == "fermion":
        operators = {"c": lower, "c+": lower.T, "n": number, "Z": PAULIS["Z"]}
    elif name == "boson":
        operators = {"b": lower, "b+": lower.T, "n": number}
    elif name in ("spin", "plain") or (name, dim) == ("unknown", 2):
        spin = (dim - 1) / 2
        heights = spin - np.arange(dim)
        steps = np.sqrt(spin * (spin + 1) - heights[1:] * (heights[1:] + 1))
        operators = _spin_operators(np.diag(steps, 1), np.diag(heights))
    if dim == 2 and not kind.is_fermionic:
        operators |= PAULIS | {"n": number}
    levels = kind.levels or range(dim)
    operators = {name: matrix[np.ix_(levels, levels)] for name, matrix in operators.items()}
    for matrix in operators.values():
        matrix.flags.writeable = False
    return operators


def _spin_operators(raising: ndarray, height: ndarray) -> dict[str, ndarray]:
    along_x, along_y = (raising + raising.T) / 2, (raising - raising.T) / 2j
    return {"Sx": along_x, "Sy": along_y, "Sz": height, "S+": raising, "S-": raising.T}


def with_strings(
    factors: Sequence[tuple[int, ndarray]], kinds: Sequence[SiteKind]
) -> dict[int, ndarray]:
    """Multiply out (position, matrix) factors, by the Jordan-Wigner transformation.

    An odd one puts (-1)^F on each site before it. Left of them all, an even number cancel.
    """
    odd = [position for position, matrix in factors if kinds[position].is_odd(matrix)]
    first = 0 if len(odd) % 2 else min(odd, default=0)
    product: dict[int, ndarray] = {}
    for position, matrix in factors:
        for k in range(first, position) if kinds[position].is_odd(matrix) else ():
            if kinds[k].is_fermionic:
                product[k] = product.get(k, np.eye(kinds[k].dim)) * kinds[k].signs
        product[position] = product[position] @ matrix if position in product else matrix
    return product
