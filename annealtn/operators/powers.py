"""The first two powers of a Hamiltonian without its constant, and a bound on its spectrum."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property

import numpy as np

from annealtn.operators.hamiltonian import Hamiltonian, rounding_of
from annealtn.operators.sparse import SparseMPO, dense_tensors
from annealtn.operators.tolerances import GAUGE_NOISE_PER_SITE


class Power:
    """(H - constant - shift) ** exponent, for the exponents 1 and 2, as a meter is given it.

    A variance formed from these keeps its digits however large the constant is.

    Attributes
    ----------
    base, exponent, shift
        The `Hamiltonian` H, and the two numbers.
    """

    constant = 0.0

    def __init__(self, ham: Hamiltonian, exponent: int, shift: float = 0.0) -> None:
        self.base, self.exponent, self.shift = ham, exponent, shift
        self.sites, self.dims, self.is_real = ham.sites, ham.dims, ham.is_real
        self.scale = ham.scale**exponent

    @cached_property
    def mpo(self) -> SparseMPO:
        mpo = shifted(self.base.mpo, self.dims[0], self.shift) if self.shift else self.base.mpo
        return mpo if self.exponent == 1 else _squared(mpo)

    def reordered(self, sites: Iterable[Hashable]) -> "Power":
        base = self.base.reordered(sites)
        return self if base is self.base else Power(base, self.exponent, self.shift)


def shifted(mpo: SparseMPO, dim: int, shift: float) -> SparseMPO:
    """Subtract `shift` on the first site, of `dim` levels, in the channel of finished terms."""
    index = [(0, mpo.widths[1] - 1, level, level) for level in range(dim)]
    values = np.concatenate([np.full(dim, -shift), mpo.values])
    starts = np.append(0, mpo.starts[1:] + dim)
    return SparseMPO(mpo.widths, starts, np.concatenate([index, mpo.index]), values)


def _squared(mpo: SparseMPO) -> SparseMPO:
    indices, values = [], []
    for k in range(len(mpo.widths) - 1):
        entries = slice(mpo.starts[k], mpo.starts[k + 1])
        index, value = mpo.index[entries], mpo.values[entries]
        upper, lower = np.nonzero(index[:, None, 3] == index[None, :, 2])
        channels = index[upper, :2] * mpo.widths[k : k + 2] + index[lower, :2]
        indices.append(np.column_stack([channels, index[upper, 2], index[lower, 3]]))
        values.append(value[upper] * value[lower])
    starts = np.cumsum([0] + [len(site) for site in values])
    return SparseMPO(mpo.widths**2, starts, np.concatenate(indices), np.concatenate(values))


def spectral_radius(ham: Hamiltonian) -> float:
    """Return an upper bound on the distance of any eigenvalue from `ham.constant`."""
    paths = np.ones(1)
    for tensor in dense_tensors(ham.mpo, ham.dims):
        paths = paths @ np.linalg.norm(tensor, 2, axis=(2, 3))
    return float(paths[0])


def rounding_allowance(ham: Hamiltonian, radius: float) -> float:
    """Return how far rounding may have moved any level, in taking H in and in measuring it.

    It follows the size of H, and not that of the level, which may be what is left of large terms.
    """
    intake = rounding_of(ham)
    measuring = GAUGE_NOISE_PER_SITE * len(ham.dims) * (radius + abs(ham.constant))
    return measuring + (intake if intake < math.inf else measuring)
