"""Hamiltonians on qubits: Ising and QUBO problems, Pauli sums, and Jordan-Wigner fermions."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

from numpy import ndarray

from annealtn.errors import AnnealValueError
from annealtn.operators.collector import StringCollector
from annealtn.operators.hamiltonian import Hamiltonian, Origin
from annealtn.operators.kinds import FERMION, PAULIS, plain_kinds
from annealtn.operators.products import Products
from annealtn.operators.tolerances import not_finite

MAX_QUBITS, MAX_FACTORS = 1_000_000, 10_000_000
_BYTES_PER_FACTOR = 250

# Each Pauli matrix's place in `basis.basis(2)`, whose third element is iY.
_X, _Y, _Z = 1, 2, 3
_ELEMENTS = {"X": _X, "Y": _Y, "Z": _Z}
_POWERS_OF_MINUS_I = (1, -1j, -1, 1j)

Paulis = Sequence[tuple[int, str]]  # (qubit, "X", "Y" or "Z"), each qubit once
Factors = Sequence[tuple[int, ndarray, bool]]  # (qubit, matrix, whether it is a fermion's)


def quadratic(
    sites: Sequence[Hashable],
    pairs: Mapping[tuple[Hashable, Hashable], float],
    fields: Mapping[Hashable, float],
    origin: Origin,
    field: float = 0.0,
    constant: float = 0.0,
) -> Hamiltonian:
    """Return constant + Σ J v v + Σ h v - field Σ X. For a QUBO v is (1 - Z) / 2, and else Z."""
    factors = {site: (position, _Z) for position, site in enumerate(sites)}
    collector, binary = StringCollector(plain_kinds([2] * len(factors))), origin.is_binary
    linear, constants = defaultdict(list, {site: [h] for site, h in fields.items()}), [constant]
    for (first, second), weight in pairs.items():
        collector.add((factors[first], factors[second]), weight / 4 if binary else weight)
        if binary:
            constants.append(weight / 4)
            for site in (first, second):
                linear[site].append(weight / 2)
    for site, parts in linear.items():
        collector.add((factors[site],), -_rounded_once(parts) / 2 if binary else parts[0])
    constants += [weight / 2 for weight in fields.values()] if binary else []
    for position in range(len(factors) if field else 0):
        collector.add(((position, _X),), -field)
    collector.add((), _rounded_once(constants))
    return Hamiltonian(tuple(sites), collector.total(), _origin=origin)


def _rounded_once(parts: list[float]) -> float:
    """Return their sum, with no more error than the collector allows each coefficient."""
    try:
        return math.fsum(parts)
    except (OverflowError, ValueError):
        raise not_finite() from None


def pauli_strings(terms: Iterable[tuple[Paulis, complex]], qubits: int) -> Hamiltonian:
    """Return a sum of products of Pauli matrices, on the qubits 0 to `qubits` - 1."""
    collector = StringCollector(plain_kinds([2] * qubits))
    for paulis, value in terms:
        string = tuple(sorted([(qubit, _ELEMENTS[letter]) for qubit, letter in paulis]))
        turns = sum([element == _Y for _, element in string])
        collector.add(string, value * _POWERS_OF_MINUS_I[turns % 4])
    return Hamiltonian(tuple(range(qubits)), collector.total(), _origin=Origin("paulis"))


def qubit_products(
    terms: Sequence[tuple[complex, Factors]], sites: Sequence[Hashable], has_fermions: bool
) -> Hamiltonian:
    """Return a sum of products of 2 x 2 matrices. A fermion's site is occupied in its level 1.

    With a term that no model of fermions could have, such as an odd one, it is a model of qubits
    whose terms have the Jordan-Wigner strings written out.
    """
    is_free = has_fermions and all(
        sum(is_odd for _, _, is_odd in factors) % 2 == 0
        and all(is_odd == FERMION.is_odd(matrix) for _, matrix, is_odd in factors)
        for _, factors in terms
    )
    products = Products([FERMION] * len(sites) if is_free else plain_kinds([2] * len(sites)))
    for value, factors in terms:
        written = []
        for position, matrix, is_odd in factors:
            written += [(k, PAULIS["Z"]) for k in range(position * (is_odd and not is_free))]
            written.append((position, matrix))
        products.add(value, written)
    return products.hamiltonian(sites)


def check_size(source: str, qubits: int, factors: int) -> None:
    """Refuse a sum of Pauli strings, before it is built, that has no qubit or is too large."""
    if qubits < 1:
        raise AnnealValueError(f"{source} acts on no qubit. Give it a term that does.")
    for count, limit, noun in (
        (qubits, MAX_QUBITS, "qubits"),
        (factors, MAX_FACTORS, "one-qubit factors"),
    ):
        if count > limit:
            raise AnnealValueError(
                f"{source} has {count:,} {noun}, which would take about "
                f"{count * _BYTES_PER_FACTOR / 1e9:,.1f} GB. The limit is {limit:,}. Leave out "
                "weak terms, and number the qubits from 0."
            )
