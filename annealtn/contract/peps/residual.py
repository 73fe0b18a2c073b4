"""Grows a PEPS's bonds along its residual, as one short step of imaginary time would.

Random bond states leave defects between regions that put them to different uses. These do not.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy import ndarray

from annealtn.contract.peps.gauge import RIGHT, bond_weights, over_site, parity_classes, site_norms
from annealtn.contract.peps.signs import entry_parities
from annealtn.contract.peps.terms import DONE, LatticeOperator, StripOperator
from annealtn.operators.from_fermionic import site_parities

_TIME_STEP = 0.15  # in the operator's unit: about the inverse cost of exciting two sites
_MIRRORED = (1, 0, 2, 4, 3, 6, 5)  # exchanges rows and columns


def along_residual(sites: ndarray, operator: LatticeOperator) -> ndarray:
    """Fill a balanced PEPS's empty bond states with what each bond's terms would add."""
    sites = sites / over_site(site_norms(sites))
    grown, signs = sites.copy(), 1 - 2 * (np.arange(sites.shape[-1]) % 2)
    # An odd operator passes one bond: the left site's up leg, or the upper site's left leg.
    across, along = sites * signs[:, None, None, None], sites * signs[:, None]
    _fill_rows(grown, sites, (across, sites), operator.elements, operator.strips[0], operator)
    grown_view, *mirrored = (each.transpose(_MIRRORED) for each in (grown, sites, along))
    elements = operator.elements.swapaxes(0, 1)
    _fill_rows(grown_view, mirrored[0], mirrored, elements, operator.strips[1], operator)
    return grown


def _fill_rows(
    grown: ndarray,
    sites: ndarray,
    signed: Sequence[ndarray],
    elements: ndarray,
    strips: list[StripOperator],
    operator: LatticeOperator,
) -> None:
    """`signed` are the sites as an odd term sees them, at the bond's left and right ends."""
    dim, bond = sites.shape[2:4]
    odd = site_parities(dim) if operator.is_graded else np.zeros(dim, int)
    flips = np.not_equal.outer(odd, odd)[:, None, :, None]
    # The rest of the lattice weights each bond state as its own Gram matrix does.
    roots = np.sqrt(bond_weights(sites))
    for i, j, term in _bond_terms(elements, strips):
        ends = [(j, RIGHT), (j + 1, RIGHT + 1)]
        tensors, passed = (
            [np.moveaxis(own[i, k], 1 + leg, -1) for own, (k, leg) in zip(pair, ends, strict=True)]
            for pair in ((sites, sites), signed)
        )
        weights = [
            np.einsum("a,b,c->abc", *(roots[other][i, k] for other in range(4) if other != leg))
            for k, leg in ends
        ]
        term = -_TIME_STEP * (term if sites.dtype.kind == "c" else term.real)
        residual = _applied(term * ~flips, *tensors) + _applied(term * flips, *passed)
        metrics = [np.tile(weight.ravel(), dim) for weight in weights]
        for tensor, metric in zip(tensors, metrics, strict=True):  # what the old states can hold
            held = tensor.reshape(-1, bond)
            inverse = np.linalg.pinv(metric[:, None] * held, 1e-8) * metric
            residual = (residual - held @ (inverse @ residual)).T
        is_empty = (roots[RIGHT][i, j] == 0) & (roots[RIGHT + 1][i, j + 1] == 0)
        for parity, states in enumerate(parity_classes(operator.is_graded)):
            free, block = np.arange(bond)[states][is_empty[states]], residual
            if operator.is_graded:  # the right site is even
                block = residual * (entry_parities((dim, *[bond] * 3)).ravel() == parity)
            vectors = _leading_pairs(block, metrics, len(free))
            for (k, leg), vector in zip(ends, vectors, strict=True):
                slot, count = np.moveaxis(grown[i, k], 1 + leg, -1), vector.shape[1]
                slot[..., free[:count]] += vector.reshape(*slot.shape[:4], count)


def _applied(term: ndarray, left: ndarray, right: ndarray) -> ndarray:
    """Return a term on two joined sites, as a matrix between their other legs."""
    joined = np.einsum("stuv,uabcx,vdefx->sabctdef", term, left, right, optimize=True)
    return joined.reshape(left[..., 0].size, -1)


def _leading_pairs(matrix: ndarray, metrics: list[ndarray], most: int) -> list[ndarray]:
    """Return two factors of at most that rank, which come nearest to it in those metrics."""
    left, values, right = np.linalg.svd(metrics[0][:, None] * matrix * metrics[1])
    count = min(most, int((values > 1e-12).sum()))
    vectors = (
        (matrix * metrics[1]) @ right[:count].conj().T,
        (matrix.T * metrics[0]) @ left[:, :count].conj(),
    )
    return [vector / np.sqrt(values[:count]) for vector in vectors]


def _bond_terms(
    elements: ndarray, strips: list[StripOperator]
) -> Iterator[tuple[int, int, ndarray]]:
    """Yield the row, the left column and the two-site operator of each horizontal bond."""
    for strip in strips:
        opened: dict[int, ndarray] = {}
        i = strip.row
        for j in range(len(strip.starts) - 1) if strip.height == 1 else ():
            here = slice(strip.starts[j], strip.starts[j + 1])
            entries = list(zip(strip.entries[here], strip.coefficients[here], strict=True))
            products = [
                weight * np.einsum("su,tv->stuv", opened[before], elements[i, j, element])
                for (before, _, element, _), weight in entries
                if before > DONE
            ]
            if products:
                yield i, j - 1, np.sum(products, axis=0)
            opened = {after: elements[i, j, element] for (_, after, element, _), _ in entries}
