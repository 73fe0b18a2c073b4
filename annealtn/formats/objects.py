"""The Hamiltonians of dimod, Qiskit, OpenFermion and TeNPy. None is imported to recognise one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.formats.couplings.limits import check_size as check_couplings
from annealtn.operators.algebra import direct_sum
from annealtn.operators.bare import operator_from_tensors
from annealtn.operators.hamiltonian import Hamiltonian, Origin
from annealtn.operators.kinds import FERMION, SiteKind
from annealtn.operators.products import Products
from annealtn.operators.qubits import check_size, pauli_strings, quadratic, qubit_products
from annealtn.validation import sorted_labels

_LADDERS = "c", "c+"  # by OpenFermion's number for each


def converted(ham: object) -> Hamiltonian | None:
    """Return the object as a Hamiltonian, or None if it is of none of these packages' types."""
    for kind in type(ham).__mro__:
        if convert := _CONVERTERS.get((kind.__module__.partition(".")[0], kind.__name__)):
            return convert(ham)
    return None


def _binary_quadratic(model: Any) -> Hamiltonian:
    sites = sorted_labels(model.variables)
    if not sites:
        raise AnnealValueError("The BinaryQuadraticModel has no variables. Give it one.")
    check_couplings("The BinaryQuadraticModel", len(sites), model.num_interactions)
    places = {site: place for place, site in enumerate(sites)}
    pairs = {
        (u, v) if places[u] < places[v] else (v, u): float(bias)
        for u, v, bias in model.iter_quadratic()
    }
    fields = {site: float(bias) for site, bias in model.linear.items()}
    origin = Origin("qubo" if model.vartype.name == "BINARY" else "graph")
    return quadratic(sites, pairs, fields, origin, constant=float(model.offset))


def _sparse_pauli_op(operator: Any) -> Hamiltonian:
    paulis = operator.paulis
    check_size("The SparsePauliOp", operator.num_qubits, int((paulis.x | paulis.z).sum()))
    kinds, phases = paulis.x + np.int8(2) * paulis.z, (-1j) ** paulis.phase
    terms = (
        ([(k, "IXZY"[row[k]]) for k in np.flatnonzero(row).tolist()], _number(value) * phase)
        for row, value, phase in zip(kinds, operator.coeffs, phases.tolist(), strict=True)
    )
    return pauli_strings(terms, operator.num_qubits)


def _qubit_operator(operator: Any) -> Hamiltonian:
    qubits = _extent(operator)
    check_size("The QubitOperator", qubits, sum(map(len, operator.terms)))
    return pauli_strings(((term, _number(value)) for term, value in operator.terms.items()), qubits)


def _fermion_operator(operator: Any) -> Hamiltonian:
    """OpenFermion's own transformation would drop every term below 1e-8."""
    check_size("The FermionOperator", modes := _extent(operator), sum(map(len, operator.terms)))
    return replace(_ladders(operator.terms.items(), modes), _is_open_ended=True)


def _ladders(terms: Iterable[tuple[Sequence[tuple[int, int]], Any]], modes: int) -> Hamiltonian:
    matrices = [FERMION.operators[name] for name in _LADDERS]
    products = [
        (_number(value), [(mode, matrices[creates], True) for mode, creates in term])
        for term, value in terms
    ]
    ham = qubit_products(products, range(modes), has_fermions=True)
    # An odd term's string begins at mode 0, so the order is fixed.
    return ham if ham.fermionic else replace(ham, _has_terms=False, _kinds=(FERMION,) * modes)


def _polynomial_tensor(operator: Any) -> Hamiltonian:
    tensors = {actions: np.asarray(tensor) for actions, tensor in operator.n_body_tensors.items()}
    factors = sum(len(actions) * int((tensor != 0).sum()) for actions, tensor in tensors.items())
    check_size(f"The {type(operator).__name__}", operator.n_qubits, factors)
    if any(len(actions) % 2 for actions in tensors):
        terms = (
            (list(zip(modes, actions, strict=True)), tensor[tuple(modes)])
            for actions, tensor in tensors.items()
            for modes in np.argwhere(tensor).tolist()
        )
        return _ladders(terms, operator.n_qubits)
    products = Products([FERMION] * operator.n_qubits)
    products.add(_number(tensors.pop((), 0.0)), [])
    for actions, tensor in tensors.items():
        names, values = [_LADDERS[each] for each in actions], tensor[tensor != 0]
        values = values if values.dtype.kind in "fc" else np.array(list(map(_number, values)))
        products.add_each(values, names, np.argwhere(tensor))
    return products.hamiltonian(range(operator.n_qubits))


def _tenpy_model(model: Any) -> Hamiltonian:
    if model.lat.bc_MPS != "finite":
        raise AnnealValueError(
            f"The TeNPy model is {model.lat.bc_MPS}. Build it with bc_MPS='finite'."
        )
    for name in ("calc_H_MPO_from_bond", "calc_H_MPO"):
        if not hasattr(model, "H_MPO") and hasattr(model, name):
            return _tenpy_mpo(getattr(model, name)())
    if not hasattr(model, "H_MPO"):
        raise AnnealTypeError("The TeNPy model has no Hamiltonian. Pass an MPOModel.")
    return _tenpy_mpo(model.H_MPO)


def _tenpy_mpo(mpo: Any) -> Hamiltonian:
    """The levels are in each site's own order, whichever charges TeNPy has sorted them by."""
    if mpo.bc != "finite":
        raise AnnealValueError(f"The TeNPy MPO is {mpo.bc}. Build it with bc_MPS='finite'.")
    tensors = []
    for k, site in enumerate(mpo.sites):
        levels = np.argsort(site.perm)
        tensor = (
            mpo.get_W(k)
            .to_ndarray()
            .transpose(mpo.get_W(k).get_leg_indices(["wL", "wR", "p", "p*"]))
        )
        tensors.append(tensor[:, :, levels][:, :, :, levels])
    first, last = mpo.get_IdL(0), mpo.get_IdR(mpo.L - 1)
    if (first is None and len(tensors[0]) > 1) or (last is None and tensors[-1].shape[1] > 1):
        raise AnnealValueError(
            "The TeNPy MPO has several channels at an end, and does not say which is meant. Set "
            "its IdL[0] and IdR[-1]."
        )
    tensors[0] = tensors[0][[first or 0]]
    tensors[-1] = tensors[-1][:, [last or 0]]
    if mpo.explicit_plus_hc:
        tensors = direct_sum([tensors, [each.swapaxes(2, 3).conj() for each in tensors]])
    operator = operator_from_tensors(tensors, 0.0)
    kinds = tuple(map(_tenpy_kind, mpo.sites))
    ham = Hamiltonian(tuple(range(mpo.L)), operator, _has_terms=False, _kinds=kinds)
    return replace(ham, _unused_sector=_unused_filling(mpo.sites[0]))


def _unused_filling(site: Any) -> str:
    """TeNPy takes the number of particles from its start, and `filling` only names a density."""
    if not hasattr(site, "filling") or 1 not in site.leg.chinfo.mod:
        return ""
    return (
        f"The TeNPy model conserves a charge and has filling={site.filling:g}, but it is solved "
        "over all numbers of particles. To fix that, pass sector=Charge(levels, total). To seek "
        "the best, pass sector='auto', or build the model without conserved charges."
    )


def _tenpy_kind(site: Any) -> SiteKind:
    """TeNPy lists an electron's up before its down, and a spin's lowest Sz first."""
    classes, dim = {each.__name__ for each in type(site).__mro__}, int(site.dim)
    if "FermionSite" in classes:
        return FERMION
    if classes & {"SpinHalfFermionSite", "SpinHalfHoleSite"}:
        return SiteKind("electron", dim, (0, 2, 1, 3)[:dim])
    if "SpinSite" in classes:
        return SiteKind("spin", dim, tuple(reversed(range(dim))))
    signs = site.get_op("JW").to_ndarray().diagonal().real[np.argsort(site.perm)]
    if (signs < 0).any():
        return SiteKind("group", dim, tuple((signs < 0).astype(int).tolist()))
    return SiteKind("boson" if "BosonSite" in classes else "plain", dim)


def _extent(operator: Any) -> int:
    return 1 + max((index for term in operator.terms for index, _ in term), default=-1)


def _number(value: Any) -> complex:
    try:
        return complex(value)
    except (TypeError, RuntimeError):
        raise AnnealTypeError(
            f"The coefficient {value!s:.60} is not a number. Give its parameters values first."
        ) from None


_CONVERTERS: dict[tuple[str, str], Callable[[Any], Hamiltonian]] = {
    ("dimod", "BinaryQuadraticModel"): _binary_quadratic,
    ("qiskit", "SparsePauliOp"): _sparse_pauli_op,
    ("openfermion", "QubitOperator"): _qubit_operator,
    ("openfermion", "FermionOperator"): _fermion_operator,
    ("openfermion", "InteractionOperator"): _polynomial_tensor,
    ("openfermion", "QuadraticHamiltonian"): _polynomial_tensor,
    ("tenpy", "Model"): _tenpy_model,
    ("tenpy", "MPO"): _tenpy_mpo,
}
