"""Entanglement entropies of an open MPS, in bits.

The density matrix of the sites left of a cut has the spectrum of G_left G_right^T, where each G
holds the overlaps of one side's states. Its integer powers need only products, so Renyi entropies
can be differentiated even where Schmidt values vanish or coincide, which an SVD cannot.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import quimb.tensor as qtn
from autoray import do, to_numpy

import annealtn as atn


class Entropy(atn.objectives.Composable):
    """The mean entanglement entropy over some cuts, in bits.

    Parameters
    ----------
    cuts
        Cut k has k sites on its left. By default, every cut.
    renyi
        The Renyi index. 1 is von Neumann's entropy, which has no gradient.
    """

    scale = 1.0  # one qubit changes an entropy by up to a bit

    def __init__(self, cuts: int | Iterable[int] | None = None, renyi: int = 2) -> None:
        if not isinstance(renyi, Integral) or renyi < 1:
            raise ValueError(f"renyi must be a whole number from 1 up, not {renyi!r}.")
        if cuts is not None:
            cuts = tuple(cuts) if isinstance(cuts, Iterable) else (cuts,)
            if not cuts or not all(isinstance(cut, Integral) and cut >= 1 for cut in cuts):
                raise ValueError(f"cuts must be one or more whole numbers from 1 up, not {cuts}.")
        self.cuts: tuple[int, ...] | None = cuts
        self.renyi: int = int(renyi)
        self.autodiff: bool = self.renyi > 1

    def __call__(self, state: Any) -> Any:
        tensors = _site_tensors(state)
        sites = len(tensors)
        cuts = self.cuts or range(1, sites)
        if max(cuts) >= sites:
            raise ValueError(f"A chain of {sites} sites has cuts 1 to {sites - 1}, not {cuts}.")
        mirrored = [do("transpose", tensor, (2, 1, 0)) for tensor in tensors[min(cuts) :][::-1]]
        left, right = _overlaps(tensors[: max(cuts)]), _overlaps(mirrored)
        densities = (left[cut - 1] @ do("transpose", right[sites - cut - 1]) for cut in cuts)
        return sum(map(self._entropy, densities)) / len(cuts)

    def _entropy(self, density: Any) -> Any:
        density = density / do("trace", density)
        if self.renyi == 1:
            weights = np.linalg.eigvals(to_numpy(density)).real
            weights = weights[weights > 0.0]
            return -float(weights @ np.log2(weights))
        power = density
        for _ in range(self.renyi - 1):
            power = power @ density
        return do("log2", do("real", do("trace", power))) / (1 - self.renyi)


@dataclass(frozen=True)
class _SquaredMiss(atn.objectives.Composable):
    entropy: Entropy
    target: float
    scale = 1.0

    @property
    def autodiff(self) -> bool:
        return self.entropy.autodiff

    def __call__(self, state: Any) -> Any:
        return (self.entropy(state) - self.target) ** 2


def entropy_penalty(
    ham: Any, weight: float = 0.1, cuts: int | Iterable[int] | None = None, renyi: int = 2
) -> atn.objectives.Composable:
    """The energy, plus a weight times the entanglement entropy.

    `weight` is an energy a bit, and `cuts` and `renyi` are those of `Entropy`.
    """
    return atn.objectives.Energy(ham) + weight * Entropy(cuts, renyi)


def entropy_target(
    ham: Any,
    target: float,
    weight: float = 10.0,
    cuts: int | Iterable[int] | None = None,
    renyi: int = 2,
) -> atn.objectives.Composable:
    """The energy, plus a weight times the squared distance of the entropy from a target.

    `target` is in bits, and `cuts` and `renyi` are those of `Entropy`.
    """
    if not 0.0 <= target < math.inf:
        raise ValueError(f"target must be a number of bits from 0 up, not {target!r}.")
    if not weight > 0.0:
        raise ValueError(f"weight must be positive to pull toward the target, not {weight!r}.")
    return atn.objectives.Energy(ham) + weight * _SquaredMiss(Entropy(cuts, renyi), target)


def _site_tensors(state: Any) -> list[Any]:
    """Return arrays with axes (left, physical, right), on the state's own backend."""
    if not isinstance(state, qtn.MatrixProductState) or state.cyclic or state.L < 2:
        raise TypeError("An entropy needs an open MPS of two sites or more: pass ansatz='mps'.")
    return atn.ansatz.mps_arrays(state)


def _overlaps(tensors: list[Any]) -> list[Any]:
    """Return G[bra, ket] on the right bond of each tensor, contracted from the left end."""
    overlaps: list[Any] = []
    for tensor in tensors:
        ket = do("tensordot", overlaps[-1], tensor, 1) if overlaps else tensor
        overlaps.append(do("tensordot", do("conj", tensor), ket, ((0, 1), (0, 1))))
    return overlaps
