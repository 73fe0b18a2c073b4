"""A run's settings as plain data: for its result, and to recognise it when it resumes."""

import hashlib
import re
from functools import cache
from importlib import metadata

import numpy as np
from autoray import to_numpy
from numpy import ndarray

from annealtn.core.protocols import State
from annealtn.core.traits import Traits
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import string_sum
from annealtn.version import own_version

# The settings under which a checkpoint holds hashes. Those of earlier formats were of arrays that
# are now built otherwise, so there the objective on a fixed state is all that can be compared.
HASH, OBSERVABLES_HASH = (
    "with its sites and sector, the Hamiltonian's hash",
    "the observables' hash",
)
MPO_HASH = "the Hamiltonian's hash"  # before format 4
SUPERSEDED = {
    MPO_HASH: HASH,
    "term by term, the Hamiltonian's hash": HASH,
    "observables' hashes": OBSERVABLES_HASH,
}
_PACKAGES = ("quimb", "numpy", "scipy", "numba")
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


@cache
def versions() -> dict[str, str]:
    """Return the versions of the packages that a result's bits depend on."""
    return {"annealtn": own_version(), **{name: metadata.version(name) for name in _PACKAGES}}


def description(traits: Traits[object] | None) -> str | None:
    """Return text that is the same for the same component in any process."""
    if traits is None:
        return None
    component = traits.component
    if type(component).__repr__ is not object.__repr__:
        return _ADDRESS.sub("", repr(component))
    # The attributes of one with a checkpoint are its state, and not its settings.
    attributes = {} if traits.checkpoint else getattr(component, "__dict__", {})
    plain = [
        f"{name}={value!r}"
        for name, value in attributes.items()
        if isinstance(value, int | float | str) and not name.startswith("_")
    ]
    return f"{type(component).__name__}({', '.join(plain)})"


def hamiltonian_digest(ham: Hamiltonian) -> str:
    """Return a hash of the operator, its labels and its sector."""
    terms = string_sum(ham)
    arrays = ham.mpo if terms is None else terms.table[:4]
    return digest(repr((ham.sites, ham.dims, ham.fermionic, ham.constant, ham.charges)), *arrays)


def state_digest(state: State | None) -> str | None:
    """Return a hash of a quimb state's numbers."""
    if state is None:
        return None
    arrays = (
        array.to_dense() if hasattr(array, "blocks") and hasattr(array, "to_dense") else array
        for array in state.arrays
    )
    return digest("", *map(to_numpy, arrays))


def digest(text: str, *arrays: ndarray) -> str:
    """Return a short hash of text and arrays."""
    hashed = hashlib.sha256(text.encode())
    for array in arrays:
        hashed.update(np.ascontiguousarray(array).tobytes())
    return hashed.hexdigest()[:16]
