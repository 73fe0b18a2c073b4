"""What counts as rounding in a Hamiltonian, and the checks that follow from it."""

import sys
from typing import Any

import numpy as np
import scipy.sparse

from annealtn.errors import AnnealTypeError, AnnealValueError

EPSILON = sys.float_info.epsilon
UNDERFLOW = sys.float_info.min  # exceeds what 1e15 operations on subnormal numbers can lose

# Relative error left by a few matrix products. It lies well below 1e-14, the weakest term
# that must survive in one matrix with a term of size 1.
DUST = 8 * EPSILON

# Relative error that each site adds to an MPO that has been through SVDs or a change of gauge.
GAUGE_NOISE_PER_SITE = 64 * EPSILON

# Largest relative anti-Hermitian part that is put down to rounding. It leaves room for an
# ill-conditioned gauge, and is far below any deliberate loss or gain.
HERMITIAN_TOLERANCE = 1e-10


def numeric_array(array: Any, description: str) -> np.ndarray:
    """Return ``array`` in double precision, sharing its memory where possible."""
    if not isinstance(array, np.ndarray):
        if scipy.sparse.issparse(array):
            array = array.toarray()
        elif type(array).__module__.startswith("symmray"):
            raise AnnealTypeError(
                f"{description} is a symmray array, whose symmetry and fermionic signs would be "
                "lost. Use dense arrays, or a SparseOperatorBuilder with jordan_wigner=True."
            )
    array = np.asarray(array)
    if array.dtype.kind not in "biufc":
        raise AnnealTypeError(f"{description} must be a numeric array, but holds {array.dtype}.")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def require_finite(values: np.ndarray | complex) -> None:
    """Refuse NaN and infinity."""
    if not np.isfinite(values).all():
        raise not_finite()


def not_finite() -> AnnealValueError:
    """The error for a Hamiltonian that holds NaN or infinity, or overflows."""
    return AnnealValueError(
        "The Hamiltonian is not finite: it holds NaN or infinity, or overflows a float. "
        "Check its coefficients."
    )


def require_hermitian(anti_hermitian: float, size: float, rounding: float = 0.0) -> None:
    """Refuse an anti-Hermitian part that ``rounding`` and the operator's ``size`` cannot excuse."""
    if anti_hermitian > HERMITIAN_TOLERANCE * size + rounding:
        raise AnnealValueError(
            f"The Hamiltonian is not Hermitian: its anti-Hermitian part has size "
            f"{anti_hermitian:.3g}, where its terms have size {size:.3g}. Add each term's "
            "conjugate, or pass (H + H†) / 2 in double precision."
        )
