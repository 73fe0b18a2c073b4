"""Grows a PEPS's bonds along its residual, as one short step of imaginary time would.

Random bond states leave defects between regions that put them to different uses. These do not.
"""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from annealtn.ansatz.peps.gauge import RIGHT, bond_weights, over_site, site_norms
from annealtn.ansatz.peps.terms import DONE, LatticeOperator, StripOperator

_TIME_STEP = 0.15  # in the operator's unit: about the inverse cost of exciting two sites
_MIRRORED = (1, 0, 2, 4, 3, 6, 5)  # exchanges rows and columns


def along_residual(sites: ndarray, operator: LatticeOperator, bond_dim: int) -> ndarray:
    """Return a balanced PEPS with new bond states that hold what each bond's terms would add."""
    sites = sites / over_site(site_norms(sites))
    grown = np.zeros((*sites.shape[:3], *(bond_dim,) * 4), sites.dtype)
    grown[tuple(map(slice, sites.shape))] = sites
    _fill_rows(grown, sites, operator.elements, operator.strips[0])
    mirrored = grown.transpose(_MIRRORED), sites.transpose(_MIRRORED)
    _fill_rows(*mirrored, operator.elements.swapaxes(0, 1), operator.strips[1])
    return grown


def _fill_rows(
    grown: ndarray, sites: ndarray, elements: ndarray, strips: list[StripOperator]
) -> None:
    old = sites.shape[-1]
    # The rest of the lattice weights each bond state as its own Gram matrix does.
    roots = np.sqrt(bond_weights(sites))
    for i, j, term in _bond_terms(elements, strips):
        ends = [(j, RIGHT), (j + 1, RIGHT + 1)]
        tensors = [np.moveaxis(sites[i, k], 1 + leg, -1) for k, leg in ends]
        weights = [
            np.einsum("a,b,c->abc", *(roots[other][i, k] for other in range(4) if other != leg))
            for k, leg in ends
        ]
        term = term if sites.dtype.kind == "c" else term.real
        residual = -_TIME_STEP * np.einsum("stuv,uabcx,vdefx->sabctdef", term, *tensors)
        residual = residual.reshape(tensors[0].size // old, -1)
        metrics = [np.tile(weight.ravel(), len(term)) for weight in weights]
        for tensor, metric in zip(tensors, metrics, strict=True):  # what the old states can hold
            held = tensor.reshape(-1, old)
            inverse = np.linalg.pinv(metric[:, None] * held, 1e-8) * metric
            residual = (residual - held @ (inverse @ residual)).T
        weighted = metrics[0][:, None] * residual * metrics[1]
        left, values, right = np.linalg.svd(weighted, full_matrices=False)
        count = min(grown.shape[-1] - old, int((values > 1e-12).sum()))
        vectors = (
            (residual * metrics[1]) @ right[:count].conj().T,
            (residual.T * metrics[0]) @ left[:, :count].conj(),
        )
        for (k, leg), vector in zip(ends, vectors, strict=True):
            slot = np.moveaxis(grown[i, k], 1 + leg, -1)[:, :old, :old, :old, old : old + count]
            slot[...] = (vector / np.sqrt(values[:count])).reshape(slot.shape)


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
