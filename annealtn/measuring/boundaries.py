"""Measures a PEPS that is too large to write out, between boundaries that have no error bound."""

import cmath
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.contract.peps.bound import bond_cap, wider
from annealtn.contract.peps.fermionic_arrays import is_fermionic
from annealtn.contract.peps.fitting import fitted, through_site
from annealtn.contract.peps.gauge import balanced, over_site
from annealtn.contract.peps.layers import mixed_layer, norm_layers, normalised_rows, upside_down
from annealtn.contract.peps.reading import sites_on
from annealtn.errors import AnnealWarning
from annealtn.measuring.by_products import ByProducts
from annealtn.operators.from_fermionic import site_parities

# Of the change in log <psi|psi> that a wider boundary brings; values move about as much.
_SETTLED, _DOUBTFUL = 1e-7, 1e-3

Boundary = tuple[list[ndarray], complex]  # with its norm, over that of the boundary before


class Boundaries(ByProducts):
    """The boundary is widened until the norm, as each row sees it, has settled."""

    def __init__(self, state: Any, dims: Sequence[int]) -> None:
        self._is_graded, self._columns = is_fermionic(state), state.Ly
        sites = sites_on(
            state, list(np.ndindex(state.Lx, state.Ly)), dims, "The state", self._is_graded
        )
        sites, self.length = balanced(sites, self._is_graded).sites, len(dims)
        layers, factors = normalised_rows(norm_layers(sites, self._is_graded))
        self._sites, self._rows = sites * over_site(np.sqrt(factors)), layers[:, :, 0]
        bond_dim, self._max_bond = sites.shape[-1], sites.shape[-1] ** 2
        change, logs = math.inf, self._surround(layers)
        while change > _SETTLED and self._max_bond < bond_cap(bond_dim):
            self._max_bond, before = wider(self._max_bond, bond_dim), logs
            logs = self._surround(layers)
            change = float(np.nan_to_num(abs(logs - before).max(), nan=math.inf))
        if change > _DOUBTFUL:
            warnings.warn(
                f"The contraction of this PEPS has not settled at boundary dimension "
                f"{self._max_bond}: its norm still moves by {change:.0e}, and its values may too. "
                "Call certify() for an interval.",
                AnnealWarning,
                stacklevel=2,
            )
        # The last product's boundaries, each with the factors of its row. The next is often alike.
        self._recent: list[tuple[list, Boundary]] = []

    def product(self, factors: Mapping[int, ndarray]) -> complex:
        first, last = min(factors) // self._columns, max(factors) // self._columns
        tensors, ratio = self._below[first][0], 1 + 0j
        for depth, i in enumerate(range(first, last)):
            own = [(k, m.tobytes()) for k, m in sorted(factors.items()) if k // self._columns == i]
            if depth == len(self._recent) or self._recent[depth][0] != [i, own]:
                boundary = fitted(tensors, self._row_with(i, factors), self._max_bond)
                self._recent[depth:] = [([i, own], boundary)]
            tensors, norm = self._recent[depth][1]
            ratio *= norm / self._below[i + 1][1]
        value = _sandwich(self._above[last][0], self._row_with(last, factors), tensors)
        return ratio * value / self._norms[last]

    def _surround(self, layers: ndarray) -> ndarray:
        """Build the boundaries on both sides of each row. Return the log of the norm at each."""
        self._below, self._above = self._stack(layers), self._stack(upside_down(layers))[::-1]
        pairs = zip(self._above, self._rows, self._below, strict=True)
        self._norms = np.array(
            [_sandwich(top, row, bottom) for (top, _), row, (bottom, _) in pairs]
        )
        lower, upper = (np.log([abs(n) for _, n in each]) for each in (self._below, self._above))
        return np.log(abs(self._norms)) + lower.cumsum() + upper[::-1].cumsum()[::-1]

    def _stack(self, layers: ndarray) -> list[Boundary]:
        leg = layers.shape[-1]
        stack: list[Boundary] = [([np.eye(leg)[:1].reshape(1, leg, 1)] * self._columns, 1.0)]
        for row in layers[:-1, :, 0]:
            stack.append(fitted(stack[-1][0], row, self._max_bond))
        return stack

    def _row_with(self, i: int, factors: Mapping[int, ndarray]) -> ndarray:
        """Return a row's layers with the factors inside, which have their strings written out.

        An odd one signs the ket's down legs on its right, and the bra's up legs on its left.
        """
        matrices = [factors.get(i * self._columns + j) for j in range(self._columns)]
        odd = [self._is_graded and each is not None and _is_odd(each) for each in matrices]
        row, signs = list(self._rows[i]), 1 - 2 * (np.arange(self._sites.shape[-1]) % 2)
        for j, (site, matrix) in enumerate(zip(self._sites[i], matrices, strict=True)):
            left, right = sum(odd[:j]) % 2, sum(odd[j + 1 :]) % 2
            if matrix is not None or left or right:
                ket = site * signs**left
                if matrix is not None:
                    ket = np.tensordot(np.pad(matrix, (0, len(site) - len(matrix))), ket, 1)
                bra = site * signs[:, None, None, None] ** right
                layer = mixed_layer(ket, bra, self._is_graded)
                # The phases of an even layer lack an eighth of a turn on an odd one's entries.
                row[j] = layer * cmath.exp(0.25j * math.pi) if odd[j] else layer
        layers = np.array(row)
        return layers if layers.imag.any() else layers.real


def _is_odd(matrix: ndarray) -> bool:
    parities = site_parities(len(matrix))
    return bool(matrix[np.not_equal.outer(parities, parities)].any())


def _sandwich(top: Sequence[ndarray], row: ndarray, bottom: Sequence[ndarray]) -> complex:
    leg = row.shape[1]
    env = np.eye(leg)[:1].reshape(1, leg, 1)
    for upper, layer, lower in zip(top, row, bottom, strict=True):
        far = upper.shape[2]
        env = (upper.reshape(-1, far).T @ through_site(env, lower, layer)).reshape(far, leg, -1)
    return env[0, 0, 0]
