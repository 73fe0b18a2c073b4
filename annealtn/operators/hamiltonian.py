"""The checked Hamiltonian that the rest of the library works with."""

import math
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from annealtn.errors import AnnealTypeError, AnnealValueError, AnnealWarning
from annealtn.operators.algebra import Operator, tensors_of, weighted_sum
from annealtn.operators.charges import Charge
from annealtn.operators.kinds import SiteKind
from annealtn.operators.sparse import SparseMPO
from annealtn.operators.strings import StringSum, Term
from annealtn.operators.table import String, TermTable
from annealtn.validation import check_real

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductOperator

# A complex matrix of this many rows takes 1 GiB.
_MAX_DENSE_ROWS = 2**13


class Origin(NamedTuple):
    """The user's own problem, in whose terms an answer is given.

    `kind` is "graph", "qubo", "maximised qubo" or "paulis". `read_as` names the format of its file.
    """

    kind: str
    read_as: str | None = None

    @property
    def is_binary(self) -> bool:
        """Whether its variables are 0 and 1."""
        return self.kind.endswith("qubo")


@dataclass(frozen=True, eq=False, repr=False)
class Hamiltonian:
    """A finite, Hermitian operator on labelled sites. It is immutable and can be pickled.

    Instances come from `annealtn.models` or from a quimb Hamiltonian, not from this constructor.
    Those on the same sites add and subtract, and real numbers scale them or add to them.

    Attributes
    ----------
    sites : tuple
        The labels of the sites, in MPS order.
    grid : (int, int) or None
        ``(Lx, Ly)`` if the sites are the points ``(i, j)`` of a grid.
    sector : tuple
        (conserved quantity, value) pairs to which the search is held.
    charges : tuple of Charge
        The same, as the charges of each site's levels.
    """

    sites: tuple[Hashable, ...]
    _operator: Operator
    grid: tuple[int, int] | None = None
    # False for a bare MPO, even one whose terms could be read off, so that what a caller may do
    # with an MPO does not depend on its gauge.
    _has_terms: bool = True
    _kinds: tuple[SiteKind, ...] = ()  # of the sites, where the operator has only their dimensions
    sector: tuple[tuple["Hamiltonian", float], ...] = ()
    charges: tuple[Charge, ...] = ()
    _origin: Origin | None = None
    _names: tuple[tuple[str, str], ...] = ()  # of an MPO's indices and tags, for its states
    _is_open_ended: bool = False  # whether its source leaves out the last sites if they are idle
    _is_molecule: bool = False
    _unused_sector: str = ""  # the warning, if its source speaks of a sector that it does not hold

    __array_ufunc__ = None  # a NumPy scalar on the left must defer to __rmul__

    @cached_property
    def fermionic(self) -> bool:
        """Whether it has fermions. Their Jordan-Wigner strings follow the order of `sites`."""
        return any(kind.is_fermionic for kind in set(kinds_of(self)))

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site."""
        return self._operator.dims

    @property
    def constant(self) -> float:
        """The mean energy at infinite temperature, tr H / dim."""
        return self._operator.constant

    @property
    def is_real(self) -> bool:
        """Whether the matrix of H is real, however it was written."""
        return self._operator.is_real

    @cached_property
    def scale(self) -> float:
        """A local energy scale: sqrt(variance at infinite temperature / number of sites)."""
        return self._operator.norm / math.sqrt(len(self.sites))

    @cached_property
    def terms(self) -> tuple[Term, ...] | None:
        """H - constant as a sum of products, all real if H is; None for a bare MPO."""
        terms = string_sum(self)
        return None if terms is None else terms.terms()

    @property
    def mpo(self) -> SparseMPO:
        """H - constant as a sparse MPO. Its arrays are shared: do not write to them."""
        return self._operator.mpo

    def reordered(self, sites: Iterable[Hashable]) -> "Hamiltonian":
        """The same operator with its sites in another order.

        Parameters
        ----------
        sites : iterable
            Every label of ``self.sites``, once each.

        Returns
        -------
        Hamiltonian
            ``self`` if the order is unchanged.
        """
        order = self._positions(sites)
        if order == list(range(len(order))):
            return self
        if (terms := string_sum(self)) is None:
            raise AnnealValueError(
                "The order of a bare MPO's sites cannot be changed. Leave order unset, or pass "
                "the terms to models.operator_sum, or as a LocalHamGen or a SparseOperatorBuilder."
            )
        labels = tuple(self.sites[position] for position in order)
        moved = terms.placed(np.argsort(order).tolist(), [terms.kinds[k] for k in order])
        return replace(self, sites=labels, _operator=moved)

    def __add__(self, other: "Hamiltonian | float") -> "Hamiltonian":
        if isinstance(other, Number):
            return self._combined(1.0, check_real("A number added to a Hamiltonian", other))
        return _sum(self, other) if isinstance(other, Hamiltonian) else NotImplemented

    __radd__ = __add__

    def __mul__(self, factor: float) -> "Hamiltonian":
        if not isinstance(factor, Number):
            return NotImplemented
        return self._combined(check_real("A Hamiltonian's factor", factor), 0.0)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Hamiltonian":
        return self * (1 / divisor)

    def __neg__(self) -> "Hamiltonian":
        return self * -1.0

    def __sub__(self, other: "Hamiltonian | float") -> "Hamiltonian":
        return self + -other if isinstance(other, Hamiltonian | Number) else NotImplemented

    def __rsub__(self, other: float) -> "Hamiltonian":
        return -self + other

    def _combined(self, factor: float, constant: float) -> "Hamiltonian":
        operator = weighted_sum([(factor, self._operator)], constant, self._operator.kinds)
        return replace(self, _operator=operator, _origin=None)

    def to_mpo(self) -> "MatrixProductOperator":
        """The whole of H as a quimb MPO, whose site k is ``self.sites[k]``."""
        from quimb.tensor import MatrixProductOperator

        arrays = tensors_of(self._operator)
        arrays[0] = arrays[0][0]
        arrays[-1] = arrays[-1][..., 0, :, :]
        return MatrixProductOperator(arrays, shape="lrud")

    def to_dense(self) -> np.ndarray:
        """The matrix of H, with ``self.sites`` in Kronecker order, up to 8,192 rows."""
        if math.prod(self.dims) > _MAX_DENSE_ROWS:
            raise AnnealValueError(
                f"The matrix on these {len(self.sites)} sites is too large: to_dense() stops at "
                f"{_MAX_DENSE_ROWS} rows. Use to_mpo() instead."
            )
        # Meeting in the middle avoids holding a full-size matrix for each channel.
        tensors = tensors_of(self._operator)
        middle = len(tensors) // 2
        left = right = np.ones((1, 1, 1))
        for tensor in tensors[:middle]:
            left = _kron_channels("lab,lrcd->racbd", left, tensor)
        for tensor in reversed(tensors[middle:]):
            right = _kron_channels("lrab,rcd->lacbd", tensor, right)
        return _kron_channels("lab,lcd->acbd", left, right)

    def __repr__(self) -> str:
        where = f"{self.grid[0]} x {self.grid[1]}" if self.grid else len(self.sites)
        kind = "real" if self.is_real else "complex"
        read = f", read as {self._origin.read_as}" if self._origin and self._origin.read_as else ""
        return f"<Hamiltonian on {where} sites, {kind}, scale {self.scale:.3g}{read}>"

    def _positions(self, sites: Iterable[Hashable]) -> list[int]:
        """Where each of ``sites`` now is, if they are a permutation of ours."""
        try:
            if isinstance(sites, str | set | frozenset):
                raise TypeError("not a sequence of labels")
            counts = Counter(iter(sites))
        except TypeError:
            raise AnnealTypeError(
                f"order must be a list of site labels, such as {self.sites[0]!r}, "
                f"but got {sites!r:.80}."
            ) from None
        positions = {site: position for position, site in enumerate(self.sites)}
        faults = {
            "unknown": [site for site in counts if site not in positions],
            "repeated": [site for site, count in counts.items() if count > 1],
            "missing": [site for site in self.sites if site not in counts],
        }
        if any(faults.values()):
            found = "; ".join(f"{fault}: {some[:5]}" for fault, some in faults.items() if some)
            raise AnnealValueError(
                f"order must be a permutation of the Hamiltonian's sites ({found}). "
                "List each site once."
            )
        return [positions[site] for site in counts]


def kinds_of(ham: Hamiltonian) -> tuple[SiteKind, ...]:
    """What each site is."""
    return ham._kinds or ham._operator.kinds


def string_sum(ham: Hamiltonian) -> StringSum | None:
    """Its terms, unless it is a bare MPO."""
    return ham._operator if ham._has_terms and isinstance(ham._operator, StringSum) else None


def hermitian_strings(ham: Hamiltonian) -> dict[String, float] | None:
    """H - constant in `basis.hermitian_basis`, or None if it is not held in that basis."""
    terms = ham._operator
    return terms.hermitian if isinstance(terms, StringSum) and not terms.is_fermionic else None


def term_table(operator: object) -> TermTable | None:
    """H - constant as arrays, if it is a Hamiltonian that is held in `basis.basis`."""
    terms = operator._operator if isinstance(operator, Hamiltonian) else None
    return terms.table if isinstance(terms, StringSum) and not terms.is_fermionic else None


def embedded(ham: Hamiltonian, sites: Sequence[Hashable], kinds: Sequence[SiteKind]) -> Hamiltonian:
    """The same terms on more sites, which have these kinds where they are not its own."""
    terms, places = string_sum(ham), {site: k for k, site in enumerate(sites)}
    assert terms is not None
    own = dict(zip(ham.sites, terms.kinds, strict=True))
    kinds = [own.get(site, kind) for site, kind in zip(sites, kinds, strict=True)]
    return Hamiltonian(tuple(sites), terms.placed([places[site] for site in ham.sites], kinds))


def _sum(first: Hamiltonian, second: Hamiltonian) -> Hamiltonian:
    if strays := set(first.sites) ^ set(second.sites):
        stray = next(site for site in (*first.sites, *second.sites) if site in strays)
        raise AnnealValueError(
            f"Cannot add Hamiltonians on different sites: only one of them has {stray!r:.40}. "
            "operator_sum takes all the sites as site={label: kind, ...}."
        )
    if first.charges and second.charges and set(first.charges) != set(second.charges):
        raise AnnealValueError(
            f"Cannot add Hamiltonians in different sectors, {first.charges!r:.120} and "
            f"{second.charges!r:.120}. Fix the sector of only one."
        )
    if string_sum(second) is None and string_sum(first) is not None:
        first = first.reordered(second.sites)
    second, kinds = second.reordered(first.sites), []
    for site, *pair in zip(first.sites, kinds_of(first), kinds_of(second), strict=True):
        vague, known = sorted(pair, key=lambda kind: kind.name != "plain")
        if vague != known and (vague != SiteKind("plain", known.dim) or known.is_fermionic):
            raise AnnealValueError(
                f"Cannot add these Hamiltonians: {site!r:.40} is {pair[0]} in one, and "
                f"{pair[1]} in the other. Build both on the same kinds of site."
            )
        kinds.append(known)
    operator = weighted_sum([(1.0, first._operator), (1.0, second._operator)], 0.0, kinds)
    has_terms = string_sum(first) is not None and string_sum(second) is not None
    held = first if first.charges else second
    return replace(
        first,
        _operator=operator,
        grid=first.grid or second.grid,
        _has_terms=has_terms,
        _kinds=() if has_terms else tuple(kinds),
        sector=held.sector,
        charges=held.charges,
        _origin=None,
        _unused_sector=first._unused_sector or second._unused_sector,
        _is_molecule=has_terms and (first._is_molecule or second._is_molecule),
    )


def warn_of_unused_sector(ham: Hamiltonian) -> None:
    """Say so, if its source speaks of a sector and the user has chosen none."""
    if ham._unused_sector and not ham.charges:
        warnings.warn(ham._unused_sector, AnnealWarning, stacklevel=4)


def is_diagonal(operator: object) -> bool:
    """Whether it is a list of terms that are all diagonal, and so a classical problem."""
    table = term_table(operator)
    return table is not None and bool(table.diagonal_factors().all())


def rounding_of(ham: Hamiltonian) -> float:
    """A bound on how far terms on one or two sites, as held, are from those that were given."""
    return ham._operator.rounding if isinstance(ham._operator, StringSum) else math.inf


def _kron_channels(subscripts: str, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Contract a channel, then merge the two row axes and the two column axes."""
    product = np.einsum(subscripts, first, second, optimize=True)
    rows = product.shape[-1] * product.shape[-2]
    return product.reshape(*product.shape[:-4], rows, rows)
