"""A Hamiltonian as a chain of dense blocks, for MPOs that are not a short sum of strings.

Every string has a first and a last site that is not the identity. Sorting an MPO's paths by
those sites gives each site the triangular form

              START   crossing   DONE
    START       I      enter    onsite
    crossing    0     through   leave
    DONE        0        0        I

which holds no constant. Only the crossing channels are ever mixed, so START and DONE stay
exact and of size 1 however long the chain is.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from annealtn.operators.alphabets import alphabet_of
from annealtn.operators.basis import antisymmetric
from annealtn.operators.kinds import SiteKind, plain_kinds
from annealtn.operators.sparse import DONE, Links, SparseMPO, assemble
from annealtn.operators.tolerances import DUST

# Removing an entry this small leaves the norm of a unit vector unchanged.
_NEGLIGIBLE = math.sqrt(DUST)


class Block(NamedTuple):
    """One site's coefficients. Only ``through`` has the identity among its elements."""

    enter: np.ndarray  # (element, right)
    through: np.ndarray  # (left, element, right)
    leave: np.ndarray  # (left, element)
    onsite: np.ndarray  # (element,)


@dataclass(frozen=True)
class Chain:
    """A Hermitian operator: ``constant`` plus blocks whose infinite-temperature norm is known."""

    dims: tuple[int, ...]
    constant: float
    blocks: list[Block]
    norm: float
    is_real: bool

    @property
    def kinds(self) -> tuple[SiteKind, ...]:
        """Its tensors hold any signs of fermions already."""
        return plain_kinds(self.dims)

    @cached_property
    def mpo(self) -> SparseMPO:
        """The operator without its constant."""
        links: list[Links] = []
        for site, (enter, through, leave, onsite) in enumerate(self.blocks):
            left, elements, right = through.shape
            tensor = np.zeros((left + 1, right + 2, elements), float if self.is_real else complex)
            tensor[0, 1:DONE, 1:] = enter.T
            tensor[1:, 1:DONE] = through.transpose(0, 2, 1)
            tensor[1:, DONE, 1:] = leave
            tensor[0, DONE, 1:] = onsite
            lefts, rights, used = places = tensor.nonzero()
            links.append((site, lefts, used, rights, False, tensor[places]))
        crossing = [0] + [block.enter.shape[1] for block in self.blocks]
        return assemble(list(map(alphabet_of, self.kinds)), crossing, links)


def safe_norm(arrays: Iterable[np.ndarray]) -> float:
    """The 2-norm of all entries together, without squaring them into overflow."""
    entries = np.concatenate([array.ravel() for array in arrays])
    return float(scipy.linalg.norm(entries, check_finite=False))


def left_canonical_norm(blocks: Sequence[Block]) -> float:
    """The norm of a chain whose crossing channels are orthonormal from the left."""
    return safe_norm(part for block in blocks for part in (block.leave, block.onsite))


def carry(factor: np.ndarray, through: np.ndarray) -> np.ndarray:
    """Multiply the left channels of ``through`` by ``factor``."""
    left, elements, right = through.shape
    product = factor @ through.reshape(left, elements * right)
    return product.reshape(len(factor), elements, right)


def orthonormalise(
    enter: np.ndarray, through: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Make the right channels orthonormal. Returns enter, through and the factor left over."""
    left, elements, _ = through.shape
    isometry, factor = np.linalg.qr(np.concatenate([enter, *through]))
    split = elements - 1
    return isometry[:split], isometry[split:].reshape(left, elements, len(factor)), factor


def left_canonical(blocks: Sequence[Block]) -> list[Block]:
    """The same operator, with crossing channels that are orthonormal from the left."""
    factor = np.zeros((0, 0))
    result = []
    for block in blocks:
        leave = factor @ block.leave
        enter, through, factor = orthonormalise(block.enter, carry(factor, block.through))
        result.append(Block(enter, through, leave, block.onsite))
    return result


def real_part(blocks: Sequence[Block], phase: complex = 1) -> list[Block]:
    """Real blocks, twice as wide, for the real part of ``phase`` times each coefficient."""
    result = []
    for enter, through, leave, onsite in blocks:
        enter = phase * enter
        rotated = np.concatenate([through, 1j * through])
        result.append(
            Block(
                np.concatenate([enter.real, enter.imag], axis=1),
                np.concatenate([rotated.real, rotated.imag], axis=2),
                np.concatenate([leave.real, -leave.imag]),
                (phase * onsite).real,
            )
        )
    return result


def imaginary_norm(blocks: Sequence[Block]) -> float:
    """The norm of the coefficients' imaginary parts.

    QR finds it to rounding. A difference of overlaps would keep only half the digits.
    """
    return left_canonical_norm(left_canonical(real_part(blocks, -1j)))


def anti_hermitian_norm(blocks: Sequence[Block], dims: Sequence[int]) -> float:
    """The norm of (H - H†) / 2, which is the imaginary part in a Hermitian basis."""
    phases = {dim: np.where(antisymmetric(dim), 1j, 1) for dim in set(dims)}
    hermitian_basis = []
    for (enter, through, leave, onsite), dim in zip(blocks, dims, strict=True):
        phase = phases[dim]
        hermitian_basis.append(
            Block(
                enter * phase[1:, None],
                through * phase[:, None],
                leave * phase[1:],
                onsite * phase[1:],
            )
        )
    return imaginary_norm(hermitian_basis)


def compress(
    blocks: Sequence[Block], max_widths: Sequence[int], noise: float
) -> tuple[list[Block], float]:
    """Remove the channels and entries of a left-canonical chain that carry only rounding.

    Parameters
    ----------
    blocks : sequence of Block
        A left-canonical chain.
    max_widths : sequence of int
        An upper bound on the rank at each bond.
    noise : float
        The absolute error that the chain came with.

    Returns
    -------
    blocks, norm
        A right-canonical chain, and its norm.
    """
    factor = np.zeros((0, 0))
    result = []
    for site in reversed(range(len(blocks))):
        enter, through, leave, onsite = blocks[site]
        enter, through = enter @ factor, through @ factor
        left, elements, right = through.shape
        outgoing = np.concatenate([leave, through.reshape(left, elements * right)], axis=1)
        vectors, strengths, isometry = np.linalg.svd(outgoing, full_matrices=False)
        floor = max(noise, DUST * strengths[0]) if len(strengths) else noise
        rank = min(int(np.count_nonzero(strengths > floor)), max_widths[site])
        factor = vectors[:, :rank] * strengths[:rank]
        isometry = isometry[:rank]
        # Entries of a weak channel are judged against that channel, so that it stays whole.
        magnitudes = np.abs(isometry)
        isometry[(magnitudes * strengths[:rank, None] <= floor) & (magnitudes < _NEGLIGIBLE)] = 0
        result.append(
            Block(
                np.where(np.abs(enter) > noise, enter, 0),
                isometry[:, elements - 1 :].reshape(rank, elements, right),
                isometry[:, : elements - 1],
                np.where(np.abs(onsite) > noise, onsite, 0),
            )
        )
    result.reverse()
    return result, safe_norm(part for block in result for part in (block.enter, block.onsite))
