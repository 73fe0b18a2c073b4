"""Real or complex tensors. Real ones are up to three times cheaper, but can cost energy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from annealtn.core.config import Space
from annealtn.core.observables import Projector, laid_out
from annealtn.core.proposal import ProposalTraits
from annealtn.core.protocols import State
from annealtn.core.traits import ObjectiveTraits
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import term_table
from annealtn.operators.powers import Power

REAL, COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)

_ROUNDING = 1e-12  # relative asymmetry that a change of gauge can leave in an MPO's entries


def checked_dtype(dtype: Any) -> np.dtype | None:
    """Return float64 or complex128, or None for None."""
    if dtype is None:
        return None
    try:
        checked = np.dtype(dtype)
    except TypeError:
        raise AnnealTypeError(f"dtype must be float, complex or None, not {dtype!r}.") from None
    if checked not in (REAL, COMPLEX):
        raise AnnealValueError(f"dtype must be float64, complex128 or None, not {checked}.")
    return checked


def default_dtypes(
    objective: ObjectiveTraits, space: Space, proposal: ProposalTraits, starts: Sequence[State]
) -> tuple[np.dtype, ...]:
    """Return the number types that may be tried, the default first."""
    parts = [part for _, part in objective.summands()]
    if any(part.observables is None for part in parts):
        return (COMPLEX,)
    operators = [laid_out(o, space) for part in parts for o in part.observables or ()]
    real_allowed = (
        proposal.real
        and all(operator.is_real for operator in operators)
        and not any(map(is_complex, starts))
    )
    if not real_allowed:
        return (COMPLEX,)
    if space.sector:  # no product state of a sector has a phase to gain from
        return (REAL,)
    if all(isinstance(o, Projector) or _has_no_imaginary_direction(o) for o in operators):
        return REAL, COMPLEX
    return COMPLEX, REAL


def is_complex(state: State) -> bool:
    """Return whether a state, on any backend, is held in complex numbers."""
    return any("complex" in str(array.dtype) for array in getattr(state, "arrays", ()))


def _has_no_imaginary_direction(operator: Hamiltonian | Power) -> bool:
    """Return whether a real operator is built from symmetric matrices alone: X and Z, but no Y.

    It then sees only the real part of each site's density matrix, so the best product state is
    real. -YY is real too, but its best real product state has energy 0.
    """
    if (table := term_table(operator)) is not None:
        return not table.antisymmetric_factors().any()
    mpo = operator.mpo
    sites = np.repeat(np.arange(len(operator.dims)), np.diff(mpo.starts))
    left, right, row, column = mpo.index.T
    elements = np.stack([np.maximum(row, column), np.minimum(row, column), right, left, sites])
    _, pair = np.unique(
        np.ravel_multi_index(elements, elements.max(axis=1, initial=0) + 1), return_inverse=True
    )
    asymmetry = np.bincount(pair, np.sign(row - column) * mpo.values)
    return bool(np.all(abs(asymmetry) <= _ROUNDING * np.bincount(pair, abs(mpo.values))))
