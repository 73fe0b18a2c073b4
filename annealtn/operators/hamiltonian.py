"""The checked Hamiltonian that the rest of the library works with."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.chain import Chain
from annealtn.operators.charges import Charge
from annealtn.operators.sparse import DONE, START, SparseMPO, dense_tensors
from annealtn.operators.strings import String, StringSum, Term
from annealtn.operators.table import TermTable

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

    Attributes
    ----------
    sites : tuple
        The labels of the sites, in MPS order.
    grid : (int, int) or None
        ``(Lx, Ly)`` if the sites are the points ``(i, j)`` of a grid.
    fermionic : bool
        Whether it is the Jordan-Wigner form of a fermionic model, in the order of ``sites``.
    sector : tuple
        (conserved quantity, value) pairs to which the search is held.
    charges : tuple of Charge
        The same, as the charges of each site's levels.
    """

    sites: tuple[Hashable, ...]
    _operator: StringSum | Chain
    grid: tuple[int, int] | None = None
    # False for a bare MPO, even one whose terms could be read off, so that what a caller may do
    # with an MPO does not depend on its gauge.
    _has_terms: bool = True
    fermionic: bool = False
    sector: tuple[tuple["Hamiltonian", float], ...] = ()
    charges: tuple[Charge, ...] = ()
    _origin: Origin | None = None
    _names: tuple[tuple[str, str], ...] = ()  # of an MPO's indices and tags, for its states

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
        if self._has_terms and isinstance(self._operator, StringSum):
            return self._operator.terms()
        return None

    @cached_property
    def mpo(self) -> SparseMPO:
        """H - constant as a sparse MPO. Its arrays are shared: do not write to them."""
        return self._operator.mpo()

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
        if self.fermionic:
            raise AnnealValueError(
                "The Jordan-Wigner strings of a fermionic model follow its own order of sites. "
                "Leave order unset, or use a SparseOperatorBuilder with an ordered HilbertSpace."
            )
        if not (self._has_terms and isinstance(self._operator, StringSum)):
            raise AnnealValueError(
                "The order of a bare MPO's sites cannot be changed. Leave order unset, or pass "
                "the terms as a LocalHamGen or a SparseOperatorBuilder."
            )
        labels = tuple(self.sites[position] for position in order)
        return replace(self, sites=labels, _operator=self._operator.permuted(order))

    def to_mpo(self) -> "MatrixProductOperator":
        """The whole of H as a quimb MPO, whose site k is ``self.sites[k]``."""
        from quimb.tensor import MatrixProductOperator

        arrays = self._tensors()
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
        tensors = self._tensors()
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

    def _tensors(self) -> list[np.ndarray]:
        tensors = dense_tensors(self.mpo, self.dims)
        tensors[0][START, DONE] += self.constant * np.eye(self.dims[0])
        return tensors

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


def hermitian_strings(ham: Hamiltonian) -> dict[String, float] | None:
    """H - constant in `basis.hermitian_basis`, or None if it is not held as a list of terms."""
    return ham._operator.hermitian if isinstance(ham._operator, StringSum) else None


def term_table(operator: object) -> TermTable | None:
    """H - constant as arrays, if it is a Hamiltonian that is held as a list of terms."""
    if isinstance(operator, Hamiltonian) and isinstance(operator._operator, StringSum):
        return operator._operator.table
    return None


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
