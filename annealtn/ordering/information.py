"""The mutual information between each two sites of an MPS."""

from collections.abc import Sequence

import numpy as np
import scipy.special
from numpy import ndarray

from annealtn.operators.kinds import SiteKind


def mutual_information(tensors: Sequence[ndarray], kinds: Sequence[SiteKind]) -> ndarray:
    """The (left, physical, right) tensors are right-canonical. Fermions get their signs."""
    dim, length = max(kind.dim for kind in kinds), len(tensors)
    odd = np.array([np.pad(kind.signs < 0, (0, dim - kind.dim)) for kind in kinds])
    joint, single = np.zeros((length, length)), np.zeros(length)
    # Each earlier site keeps its levels open: (site, bra level, ket level, bra, ket).
    density, begun = np.ones((1, 1)), np.zeros((0, dim, dim, 1, 1))
    for k, tensor in enumerate(tensors):
        ket = np.pad(tensor, ((0, 0), (0, dim - tensor.shape[1]), (0, 0)))
        near, _, far = ket.shape
        ending = np.tensordot(ket.conj(), ket, (2, 2)).transpose(0, 2, 1, 3).reshape(near**2, -1)
        pairs = (begun.reshape(-1, near**2) @ ending).reshape(k, dim, dim, dim, dim)
        joint[:k, k] = _entropy(pairs.swapaxes(2, 3).reshape(k, dim**2, dim**2))
        single[k] = _entropy((density.ravel() @ ending).reshape(dim, dim))
        half = (begun.reshape(-1, near) @ ket.reshape(near, -1)).reshape(
            k, dim, dim, near, dim, far
        )
        half[(odd[:k, :, None] != odd[:k, None, :]).nonzero()] *= 1 - 2 * odd[k][:, None]
        passed = ket.reshape(-1, far).conj().T @ half.reshape(k, dim, dim, near * dim, far)
        opened = np.tensordot(ket.conj(), np.tensordot(density, ket, 1), (0, 0)).swapaxes(1, 2)
        density, begun = np.trace(opened), np.concatenate([passed, opened[None]])
    information = np.triu(single[:, None] + single - joint, 1).clip(min=0.0)
    return information + information.T


def _entropy(matrices: ndarray) -> ndarray:
    return scipy.special.entr(np.linalg.eigvalsh(matrices).clip(min=0.0)).sum(axis=-1)
