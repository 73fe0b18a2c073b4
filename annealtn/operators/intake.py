"""Choose the reader for whatever Hamiltonian a user holds."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from annealtn.errors import AnnealTypeError
from annealtn.operators.from_builder import from_builder
from annealtn.operators.from_local import from_local
from annealtn.operators.from_mpo import from_mpo
from annealtn.operators.hamiltonian import Hamiltonian


def as_hamiltonian(obj: object) -> Hamiltonian:
    """Check a Hamiltonian and convert it, leaving the original as it was.

    Parameters
    ----------
    obj : object
        A quimb ``MatrixProductOperator`` (open or cyclic), ``LocalHam1D``, ``LocalHam2D``,
        ``LocalHamGen`` or ``SparseOperatorBuilder``; or a `Hamiltonian`, which is returned.

    Returns
    -------
    Hamiltonian

    Raises
    ------
    AnnealTypeError
        If ``obj`` is none of these.
    AnnealValueError
        If it is not finite, not Hermitian, or holds something that would be ignored.
    """
    if isinstance(obj, Hamiltonian):
        return obj
    reader = _reader(obj)
    if reader is None:
        raise AnnealTypeError(
            f"Cannot use an object of type {type(obj).__name__} as a Hamiltonian. {_remedy(obj)}"
            "Accepted are quimb's MatrixProductOperator, LocalHam1D, LocalHam2D, LocalHamGen and "
            "SparseOperatorBuilder, the Hamiltonians of annealtn.models, and those of dimod, "
            "Qiskit, OpenFermion and TeNPy."
        )
    return reader(obj)


def is_native(obj: object) -> bool:
    """Whether `as_hamiltonian` knows the type of ``obj``."""
    return isinstance(obj, Hamiltonian) or _reader(obj) is not None


def _reader(obj: object) -> Callable[[Any], Hamiltonian] | None:
    # quimb takes a second to import, which a caller who holds one of its objects has paid.
    import quimb.tensor as qtn

    if isinstance(obj, qtn.MatrixProductOperator):
        return from_mpo
    if isinstance(obj, qtn.LocalHamGen):
        return from_local

    from quimb.operator import SparseOperatorBuilder

    return from_builder if isinstance(obj, SparseOperatorBuilder) else None


def _remedy(obj: object) -> str:
    import quimb.tensor as qtn

    if isinstance(obj, qtn.SpinHam1D):
        return "It has no length yet: pass its build_mpo(L) or build_local_ham(L). "
    if isinstance(obj, np.ndarray) or scipy.sparse.issparse(obj):
        return (
            "A matrix does not say what its sites are: pass "
            "MatrixProductOperator.from_dense(dense_matrix, dims, cutoff=0.0). "
        )
    if isinstance(obj, qtn.PEPO):
        return "Pass the terms of the PEPO as a LocalHam2D. "
    if isinstance(obj, qtn.MatrixProductState):
        return "It is a state: to start from it, pass it as p0. "
    return ""
