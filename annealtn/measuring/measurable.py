"""The methods that every state which can be measured has."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import quimb.tensor as qtn
import scipy.special
from numpy import ndarray

from annealtn.contract import vectors
from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.lattice import is_peps
from annealtn.contract.names import NamedState
from annealtn.contract.product_state import ProductState
from annealtn.core.observables import value_of
from annealtn.core.protocols import CompactState, State
from annealtn.errors import AnnealValueError
from annealtn.limits import check_memory
from annealtn.measuring import written
from annealtn.measuring.boundaries import Boundaries
from annealtn.measuring.by_products import ByProducts
from annealtn.measuring.chain import BlockChain
from annealtn.measuring.cones import Cones
from annealtn.measuring.correlations import correlations
from annealtn.operators import Hamiltonian
from annealtn.operators.kinds import SiteKind
from annealtn.validation import check_int

_ROUNDING = 1e-12  # of the operators' largest entries: a smaller imaginary part is none
_SHOTS_AT_ONCE = 10_000  # each holds a row of the bond for every level


class Measurable(ABC):
    """A normalised state on labelled `sites`. Arrays follow their order."""

    sites: tuple[Hashable, ...]

    @property
    @abstractmethod
    def _kinds(self) -> tuple[SiteKind, ...]: ...

    @property
    @abstractmethod
    def _measured(self) -> State | CompactState: ...

    def expect(self, operator: Any) -> Any:
        """Return an expectation value, or one for each site.

        Parameters
        ----------
        operator
            - A name, such as ``"Sz"`` or ``"n_up"``, or a one-site matrix: one value for each site.
            - A product by label, such as ``[("c+_up", 0), ("c_up", 5)]``. Its factors multiply in
              the order written, with the signs of fermions.
            - A Hamiltonian on these sites, or on some of them.
            - ``"S^2"``, the square of the total spin.

        Returns
        -------
        array or number
            It is complex only if it has an imaginary part beyond rounding.

        Examples
        --------
        >>> result = atn.anneal(atn.models.t_v(8, particles=4), 16, seed=0)
        >>> print(f"{result.expect([('c+', 1), ('c', 4)]):.4f}")
        -0.0520
        """
        if (factors := written.as_product(operator)) is not None:
            product = written.on_sites(factors, self._places, self._kinds)
            value = self._contraction.product(product) if product else 1.0
            return _real_if_so(value, math.prod(map(_size, product.values()))).item()
        if isinstance(operator, str) and operator == "S^2":
            raising, heights = self.correlations("S-", "S+"), self.correlations("Sz", "Sz")
            return float((raising.sum() + heights.sum() + self.expect("Sz").sum()).real)
        if not written.is_one_site(operator):
            return self._mean(written.laid_on(operator, self.sites, self._kinds))
        matrices = written.on_each_site(operator, self.sites, self._kinds)
        if any(map(SiteKind.is_odd, self._kinds, matrices)):
            raise AnnealValueError(
                f"{operator!r:.80} alone is an odd number of fermion operators, which no "
                "observable can have. Measure pairs of them with correlations()."
            )
        values = [self._contraction.product({k: each}) for k, each in enumerate(matrices)]
        return _real_if_so(values, _size(matrices[0]))

    def correlations(
        self, first: Any, second: Any, *more: Any, sites: Iterable[Hashable] | None = None
    ) -> ndarray:
        """Return the matrix <first_i second_j>, with the signs of fermions.

        Each operator is a name or a one-site matrix. On one site they multiply. Nothing is
        subtracted: for the connected part, take away the outer product of the two `expect`. With
        `more` operators, as for a two-body density matrix, there is an axis for each. With
        the labels of some `sites`, such as a row of a PEPS, the axes run over those alone.
        """
        if sites is not None:
            return self._correlations_among(list(sites), (first, second, *more))
        given, kinds, length = (first, second, *more), self._kinds, len(self.sites)
        operators = [written.on_each_site(each, self.sites, kinds) for each in given]
        for matrices in operators:
            written.check_signs_are_known(kinds, matrices)
        parities = [set(map(SiteKind.is_odd, kinds, matrices)) for matrices in operators]
        odd = [True in each for each in parities]
        if sum(odd) % 2 or any(len(each) > 1 for each in parities):
            raise AnnealValueError(
                f"The product of {given!r:.120} has an odd number of fermion operators, which no "
                "observable can have. Add or drop one."
            )
        work = f"An array with {len(given)} axes of {length:,} sites"
        check_memory(64 * length ** len(given), work, "Use expect() on some of its products.")
        values = correlations(self._contraction, operators, odd, kinds)
        return _real_if_so(values, math.prod(_size(each[0]) for each in operators))

    def schmidt_values(self, bond: int) -> ndarray:
        """Return those between positions `bond` and `bond` + 1, the largest first.

        Their squares add up to 1.
        """
        if check_int("bond", bond, 0) >= len(self.sites) - 1:
            raise AnnealValueError(
                f"There is no bond {bond}: the {len(self.sites)} sites have {len(self.sites) - 1}, "
                "and bond k joins positions k and k + 1."
            )
        return self._chain("Schmidt values").schmidt_values[bond].copy()

    def entropies(self) -> ndarray:
        """Return the von Neumann entropy at each bond, with the natural logarithm."""
        spectra = self._chain("entropies").schmidt_values
        return np.array([max(scipy.special.entr(each**2).sum(), 0.0) for each in spectra])

    def shots(self, count: int, seed: int | None = None) -> ndarray:
        """Draw independent basis states with their Born probabilities.

        Returns
        -------
        array of shape (count, sites)
            Each site's level. A spin's level 0 has the highest Sz, a boson's or a fermion's level
            is its occupation, and an electron's is 2 n_up + n_down.
        """
        count, chain = check_int("count", count, 1), self._chain("shots")
        rng = np.random.default_rng(seed if seed is None else check_int("seed", seed, 0))
        check_memory(16 * count * len(self.sites), f"count={count}", "Draw fewer at a time.")
        starts = range(0, count, _SHOTS_AT_ONCE)
        return np.vstack([chain.shots(min(count - each, _SHOTS_AT_ONCE), rng) for each in starts])

    def _correlations_among(self, labels: list[Hashable], operators: tuple[Any, ...]) -> ndarray:
        places = itertools.product(labels, repeat=len(operators))
        values = [self.expect(list(zip(operators, each, strict=True))) for each in places]
        return np.reshape(values, (len(labels),) * len(operators))

    @cached_property
    def _places(self) -> dict[Hashable, tuple[int, SiteKind]]:
        return dict(zip(self.sites, enumerate(self._kinds), strict=True))

    @cached_property
    def _contraction(self) -> BlockChain | ByProducts:
        return contraction_of(self._measured, [kind.dim for kind in self._kinds])

    def _chain(self, wanted: str) -> BlockChain:
        if isinstance(self._contraction, ByProducts):
            raise AnnealValueError(
                f"A MERA or a PEPS of over {vectors.DENSE_LIMIT:,} amplitudes gives no {wanted}, "
                "only expect and correlations. Use ansatz='mps' for those."
            )
        return self._contraction

    def _mean(self, ham: Hamiltonian) -> float:
        if isinstance(self._measured, CompactState):
            return float(self._measured.energy(ham))
        contraction = self._contraction  # which refuses a state that is too large
        if isinstance(contraction, BlockChain) or ham.terms is None:
            return float(value_of(ham, self._measured))
        products = (dict(zip(*term, strict=True)) for term in ham.terms)
        return ham.constant + sum(map(contraction.product, products)).real


def contraction_of(state: State | CompactState, dims: list[int]) -> BlockChain | ByProducts:
    """Return what measures a state: exactly, unless it is a large PEPS."""
    state = state.compact if isinstance(state, NamedState) else state
    if isinstance(state, BlockMPS):
        return BlockChain.of_blocks(state)
    if isinstance(state, ProductState):
        return BlockChain.of_dense(state.tensors())
    network = state.state() if isinstance(state, CompactState) else state
    if isinstance(network, qtn.MatrixProductState) or math.prod(dims) <= vectors.DENSE_LIMIT:
        return BlockChain.of_dense(vectors.tensors_of(network))
    if isinstance(network, qtn.MERA):
        return Cones(network)
    if is_peps(network):
        return Boundaries(network, dims)
    raise AnnealValueError(
        f"A {type(network).__name__} of over {vectors.DENSE_LIMIT:,} amplitudes cannot be "
        "measured exactly. Use quimb's compute_local_expectation on its state, or ansatz='mps'."
    )


def _size(matrix: ndarray) -> float:
    return float(abs(matrix).max())


def _real_if_so(values: Any, size: float) -> ndarray:
    values = np.asarray(values)
    return values.real.copy() if abs(values.imag).max() <= _ROUNDING * size else values
