"""An objective and a sector, as the guides' kernels read them."""

import math
from collections import defaultdict

import numpy as np
from numpy import ndarray

from annealtn.ansatz.symmetric.forms import symmetry_in
from annealtn.core.config import Space
from annealtn.core.observables import Projector
from annealtn.core.target import Target
from annealtn.operators import Hamiltonian, hermitian_strings
from annealtn.operators.bare import operator_from_tensors
from annealtn.operators.basis import hermitian_basis
from annealtn.operators.hamiltonian import string_sum
from annealtn.operators.sparse import dense_tensors
from annealtn.operators.table import String
from annealtn.operators.tolerances import DUST
from annealtn.proposals.guides.kernels import Lattice
from annealtn.proposals.site_terms import site_terms

Strings = dict[String, float]

_WIDEST = 64  # MPO of fermions, whose terms are listed as those of spins
_NEGLIGIBLE = 1e-6  # of the operator's scale: a weaker term chooses no basin


def guiding_strings(target: Target) -> tuple[Strings, float]:
    """Return the terms and the constant of a linear objective, without its projectors.

    Those matter only once a state has grown near the one that they exclude.
    """
    operators = [each for each in target.observables if not isinstance(each, Projector)]
    strings: Strings = defaultdict(float)
    constants = np.array([each.constant for each in target.observables])
    for slope, operator in zip(target.slopes(constants), operators, strict=False):
        if not (target.linear and isinstance(operator, Hamiltonian)):
            return {}, 0.0
        for string, weight in _local_strings(operator).items():
            strings[string] += slope * weight
    constant = target.combine(constants) + _take_out_charges(strings, target.space)
    least = DUST * max(map(abs, strings.values()), default=0.0)
    return {string: weight for string, weight in strings.items() if abs(weight) > least}, constant


def _local_strings(ham: Hamiltonian) -> Strings:
    """Fermions are written out with their signs. Of a molecule, only the diagonal is affordable."""
    if (terms := string_sum(ham)) is not None and terms.is_fermionic:
        if ham.mpo.widths.max() > _WIDEST:
            return terms.diagonal().hermitian
        ham = Hamiltonian(ham.sites, operator_from_tensors(dense_tensors(ham.mpo, ham.dims), 0.0))
    return hermitian_strings(ham) or _pair_strings(ham)


def _take_out_charges(strings: Strings, space: Space) -> float:
    """Remove the fields that couple to the charges alone, and return their value in the sector.

    They choose nothing, but would set the scale.
    """
    symmetry, stride = symmetry_in(space), max(space.dims) ** 2
    charges, offset = (each[..., len(symmetry.moduli) :] for each in _charges(space))
    places = np.flatnonzero(charges.any(axis=1))
    fields = [((place // stride, place % stride + 1),) for place in places.tolist()]
    weights = np.array([strings[field] for field in fields])
    potentials = np.linalg.lstsq(charges[places], weights)[0]
    rest = weights - charges[places] @ potentials
    rest[abs(rest) <= _NEGLIGIBLE * abs(weights)] = 0.0
    strings.update(zip(fields, rest.tolist(), strict=True))
    return -float(potentials @ offset)


def _charges(space: Space) -> tuple[ndarray, ndarray]:
    """Return `Lattice.charges` and `Lattice.offset`, for all the charges."""
    symmetry, pure = symmetry_in(space), _level_rows(space.dims)
    pairs = zip(space.dims, symmetry.levels, strict=True)
    offset = sum(own.mean(axis=0) for own in symmetry.levels) - symmetry.total
    return np.concatenate([pure[dim, :dim].T @ own / dim for dim, own in pairs]), offset


def _level_rows(dims: tuple[int, ...]) -> ndarray:
    pure = np.zeros((max(dims) + 1, max(dims), max(dims) ** 2))
    for dim in set(dims):
        pure[dim, :dim, : dim**2 - 1] = np.einsum("ess->se", hermitian_basis(dim)[1:]).real
    return pure


def _pair_strings(ham: Hamiltonian) -> Strings:
    """Return the terms on one and two sites of an MPO whose terms cannot be listed."""
    strings: Strings = {}
    begun: dict[String, ndarray] = {(): np.ones(1)}
    least = _NEGLIGIBLE * ham.scale
    for k, (tensor, dim) in enumerate(zip(dense_tensors(ham.mpo, ham.dims), ham.dims, strict=True)):
        elements = np.einsum("abst,ets->aeb", tensor, hermitian_basis(dim)) / dim
        before, begun = begun, {}
        for string, channels in before.items():
            for element, onward in enumerate(np.tensordot(channels, elements, 1)):
                longer = (*string, (k, element)) if element else string
                if element and abs(onward[-1]) > least:
                    strings[longer] = onward[-1].real
                if len(longer) < 2 and onward[:-1].any():
                    begun[longer] = np.append(onward[:-1], 0.0)
    return strings


def is_diagonal_string(string: String) -> bool:
    """The diagonal elements are 3, 8, 15 and so on."""
    return not any(map(_levels_joined, (element for _, element in string)))


def _levels_joined(element: int) -> tuple[int, ...]:
    level = math.isqrt(element)
    lower = (element - level**2) // 2
    return () if lower == level else (lower, level)


def lattice_of(strings: Strings, unit: float, space: Space, discrete: bool) -> Lattice:
    """Return the terms in that `unit`. Only basis states can hold a charge with a modulus."""
    dims, widest, symmetry = space.dims, max(space.dims), symmetry_in(space)
    stride, first = widest**2, 0 if discrete else len(symmetry.moduli)
    bases = [
        hermitian_basis(d)[1:] if d in dims else np.zeros((0, 0, 0)) for d in range(widest + 1)
    ]
    pure, (charges, offset) = _level_rows(dims), _charges(space)
    pure[:, :, -1] = np.arange(widest)
    kept = {
        s: weight / unit for s, weight in strings.items() if not discrete or is_diagonal_string(s)
    }
    moduli = np.append(symmetry.moduli, np.zeros(len(symmetry.total) - len(symmetry.moduli)))
    return Lattice(
        site_terms(kept, len(dims), stride),
        np.array(dims),
        np.cumsum([0, *map(np.count_nonzero, bases)]),
        np.ascontiguousarray(np.concatenate([np.argwhere(basis) for basis in bases])),
        np.concatenate([basis[basis != 0] for basis in bases], dtype=complex),
        pure,
        np.ascontiguousarray(charges[:, first:]),
        offset[first:],
        moduli[first:],
        _flips(strings if discrete else {}),
        discrete,
        space.dtype.kind != "c",
    )


def _flips(strings: Strings) -> ndarray:
    """Return the changes of level that terms make on more than two sites."""
    changes = {
        tuple((k, *levels) for k, element in string if (levels := _levels_joined(element)))
        for string in strings
    }
    many = sorted(change for change in changes if len(change) > 2)
    flips = np.full((len(many), max(map(len, many), default=1), 3), -1)
    for row, change in zip(flips, many, strict=True):
        row[: len(change)] = change
    return flips
