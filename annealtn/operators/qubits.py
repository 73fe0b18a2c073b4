"""Hamiltonians on qubits: Ising and QUBO problems, Pauli sums, and Jordan-Wigner fermions."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

from annealtn.errors import AnnealValueError
from annealtn.operators.hamiltonian import Hamiltonian, Origin
from annealtn.operators.strings import StringCollector
from annealtn.operators.tolerances import DUST

MAX_QUBITS, MAX_FACTORS = 1_000_000, 10_000_000
_BYTES_PER_FACTOR = 250

# Each Pauli matrix's place in `basis.basis(2)`, whose third element is iY.
_X, _Y, _Z = 1, 2, 3
_ELEMENTS = {"X": _X, "Y": _Y, "Z": _Z}
_POWERS_OF_MINUS_I = (1, -1j, -1, 1j)

Paulis = Sequence[tuple[int, str]]  # (qubit, "X", "Y" or "Z"), each qubit once
Ladders = Sequence[tuple[int, int]]  # (mode, 1 to create or 0 to annihilate), as written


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
    collector, binary = StringCollector([2] * len(factors)), origin.is_binary
    linear = dict(fields)
    for (first, second), weight in pairs.items():
        collector.add((factors[first], factors[second]), weight / 4 if binary else weight)
        if binary:
            constant -= weight / 4
            for site in (first, second):
                linear[site] = linear.get(site, 0.0) + weight / 2
    for site, weight in linear.items():
        collector.add((factors[site],), -weight / 2 if binary else weight)
        constant += weight / 2 if binary else 0.0
    for position in range(len(factors) if field else 0):
        collector.add(((position, _X),), -field)
    collector.add((), constant)
    return Hamiltonian(tuple(sites), collector.total(), _origin=origin)


def pauli_strings(terms: Iterable[tuple[Paulis, complex]], qubits: int) -> Hamiltonian:
    """Return a sum of products of Pauli matrices, on the qubits 0 to `qubits` - 1."""
    collector = StringCollector([2] * qubits)
    for paulis, value in terms:
        string = tuple(sorted([(qubit, _ELEMENTS[letter]) for qubit, letter in paulis]))
        turns = sum([element == _Y for _, element in string])
        collector.add(string, value * _POWERS_OF_MINUS_I[turns % 4])
    return Hamiltonian(tuple(range(qubits)), collector.total(), _origin=Origin("paulis"))


def jordan_wigner(terms: Iterable[tuple[Ladders, complex]], modes: int) -> Hamiltonian:
    """Return a sum of products of fermion operators. Mode k is site k, occupied in its level 1."""
    sums: dict[tuple[int, int], list] = {}  # of X^x Z^z, by the bit masks x and z
    for ladders, value in terms:
        x, products = 0, [(0, value / 2 ** len(ladders))]
        for mode, creates in ladders:  # each is Z...Z X (1 ± Z) / 2
            bit, sign = 1 << mode, 1 if creates else -1
            moved = [(z ^ (bit - 1), -weight if z & bit else weight) for z, weight in products]
            x, products = x ^ bit, moved + [(z ^ bit, sign * weight) for z, weight in moved]
        for z, weight in products:
            total = sums.setdefault((x, z), [0.0, 0.0])
            total[0], total[1] = total[0] + weight, total[1] + abs(weight)
    kept = {masks: total for masks, total in sums.items() if not abs(total[0]) <= DUST * total[1]}
    check_size("The operator", modes, sum((x | z).bit_count() for x, z in kept))
    collector = StringCollector([2] * modes)
    for (x, z), (value, size) in kept.items():
        places = range(((x | z) & -(x | z)).bit_length() - 1, (x | z).bit_length()) if x | z else ()
        kinds = ((k, (0, _X, _Z, _Y)[(x >> k & 1) + 2 * (z >> k & 1)]) for k in places)
        sign = (-1) ** (x & z).bit_count()  # XZ is -iY
        collector.add(tuple(factor for factor in kinds if factor[1]), sign * value, DUST * size)
    return Hamiltonian(tuple(range(modes)), collector.total(), fermionic=True)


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
