"""Molecules, from their integrals."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.molecules import check_orbitals, from_integrals, irreps_of
from annealtn.operators.tolerances import numeric_array, require_finite, require_hermitian
from annealtn.validation import check_int, check_real


def molecule(
    one: ArrayLike,
    two: ArrayLike,
    particles: tuple[int, int] | None = None,
    constant: float = 0.0,
    irreps: Sequence[int] | None = None,
) -> Hamiltonian:
    """H = constant + Σ one[p, q] c†ₚc_q + ½ Σ two[p, q, r, s] c†ₚc†ᵣcₛc_q, over both spins.

    Parameters
    ----------
    one, two
        The integrals over orthonormal spatial orbitals, with ``two[p, q, r, s]`` = (pq|rs), as
        chemists write them. They may be complex.
    particles
        The numbers of up and of down electrons, if they are to be fixed.
    constant
        The energy of the nuclei and of any frozen core.
    irreps
        Each orbital's, in D2h or a subgroup, numbered as by Molpro or by PySCF. The state then has
        the symmetry of the determinant that fills the orbitals in their order.

    Returns
    -------
    Hamiltonian
        On the electron sites 0, 1, ..., one for each orbital. `anneal` chooses their order.

    Examples
    --------
    >>> two = np.zeros((2, 2, 2, 2))
    >>> two[0, 0, 0, 0] = two[1, 1, 1, 1] = 4.0
    >>> dimer = atn.models.molecule([[0, -1], [-1, 0]], two, particles=(1, 1))
    >>> print(f"{atn.anneal(dimer, 4, seed=0).energy:.6f}")
    -0.828427
    """
    first, second = np.asarray(one), np.asarray(two)
    count = len(first) if first.ndim else 0
    if not count or first.shape != (count,) * 2 or second.shape != (count,) * 4:
        raise AnnealValueError(
            f"one has shape {first.shape} and two {second.shape}, but K orbitals need (K, K) and "
            "(K, K, K, K). Unpack PySCF's with ao2mo.restore(1, two, K)."
        )
    check_orbitals(count, "The molecule")
    first, second = numeric_array(first, "one"), numeric_array(second, "two")
    second = (second + second.transpose(2, 3, 0, 1)) / 2
    hermitian = []
    for array, adjoint in ((first, first.T.conj()), (second, second.transpose(1, 0, 3, 2).conj())):
        require_finite(array)
        require_hermitian(abs(array - adjoint).max() / 2, max(abs(first).max(), abs(second).max()))
        hermitian.append((array + adjoint) / 2)
    first, second = hermitian
    labels = (
        None if irreps is None else irreps_of(_labels(irreps, count), first, second, "irreps")[0]
    )
    filling, constant = _filling(particles, count), check_real("constant", constant)
    return from_integrals(first, second, filling, constant, labels)


def _labels(irreps: object, count: int) -> np.ndarray:
    labels = np.asarray(irreps)
    if labels.shape != (count,) or labels.dtype.kind not in "iu":
        raise AnnealValueError(
            f"irreps must have a whole number for each of the {count} orbitals, not {irreps!r:.80}."
        )
    return labels.astype(np.int64)


def _filling(particles: object, count: int) -> tuple[int, int] | None:
    if particles is None:
        return None
    if not (isinstance(particles, tuple | list) and len(particles) == 2):
        raise AnnealTypeError(f"particles must be a pair, (up, down), but got {particles!r:.80}.")
    up, down = (check_int("particles", each, 0) for each in particles)
    if max(up, down) > count:
        raise AnnealValueError(f"particles={particles} do not fit in {count} orbitals.")
    return up, down
