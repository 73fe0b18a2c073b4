"""Hamiltonians that are given term by term."""

import math
from collections.abc import Hashable, Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.formats.couplings.intake import as_qubo
from annealtn.formats.paulis import summed
from annealtn.limits import check_memory
from annealtn.operators.hamiltonian import Hamiltonian, Origin
from annealtn.operators.kinds import plain_kinds
from annealtn.operators.products import Products
from annealtn.operators.qubits import check_size, quadratic
from annealtn.operators.tolerances import numeric_array
from annealtn.validation import check_int, check_real, sorted_labels

_BYTES_PER_STRING = 500


def pauli_sum(terms: Mapping[str, complex], qubits: int | None = None) -> Hamiltonian:
    """A sum of Pauli strings.

    Parameters
    ----------
    terms : dict, or list of pairs
        The coefficient of each string: ``"X0 Z3"``, or ``"XIIZ"``, whose first letter is site 0.
        ``""`` is the identity. There may be ten million letters other than I in all.
    qubits : int, optional
        Their number, if it is more than the strings mention.

    Returns
    -------
    Hamiltonian
        On the sites 0 to ``qubits - 1``.

    Examples
    --------
    >>> atn.models.pauli_sum({"Z0 Z1": 0.5, "": -1.0}).to_dense().diagonal()
    array([-0.5, -1.5, -1.5, -0.5])
    """
    pairs = _pairs(terms, "{'X0 Z3': 0.5}")
    for string, value in pairs:
        if not isinstance(string, str) or not isinstance(value, Number):
            raise AnnealTypeError(
                f"Each term is a string and a number, as 'X0 Z3': 0.5, not {string!r:.40}: "
                f"{value!r:.40}."
            )
    letters = "".join(string for string, _ in pairs)
    check_size("terms", 1, sum(map(letters.count, "XYZ")))
    least = 0 if qubits is None else check_int("qubits", qubits, 1)
    ham = summed("terms", (("terms", string, complex(value)) for string, value in pairs), least)
    if least and len(ham.sites) > least:
        raise AnnealValueError(f"The terms act on {len(ham.sites)} qubits. Raise qubits={least}.")
    return ham


def qubo(coefficients: object, field: float = 0.0, *, offset: float = 0.0) -> Hamiltonian:
    """A QUBO, H = offset + Σ qᵢⱼ xᵢxⱼ - field Σ Xᵢ, with each x 0 or 1.

    Parameters
    ----------
    coefficients : dict or matrix
        ``{(i, j): q}``, or a square matrix, dense or sparse. Every entry counts, so qᵢⱼ and qⱼᵢ
        add. qᵢᵢ is the linear term.
    field : float
        The transverse field.
    offset : float
        A constant.

    Returns
    -------
    Hamiltonian
        On the labels, sorted if they can be. x = 1 is the level 1, which is the spin -1.

    Examples
    --------
    >>> ham = atn.models.qubo({(0, 0): -2, (1, 1): -1, (0, 1): 3})
    >>> atn.anneal(ham, 1, seed=0).spins
    {0: -1, 1: 1}
    """
    field, offset = check_real("field", field), check_real("offset", offset)
    terms = as_qubo(coefficients)
    return quadratic(terms.sites, terms.pairs, terms.fields, Origin("qubo"), field, offset)


def local_terms(
    terms: Any, dims: int | Mapping[Hashable, int] | Iterable[int] | None = None
) -> Hamiltonian:
    """A sum of terms on any number of sites, of any dimensions.

    Parameters
    ----------
    terms : dict, or list of pairs
        The operator on each tuple of sites. It is a matrix, with the sites in Kronecker order as
        the tuple lists them; or a list with one matrix for each site, which stands for their
        product. Only the sum need be Hermitian.
    dims : int, list or dict, optional
        The dimension of every site, of the sites 0, 1, ..., or of each label. A list or dict
        also sets the sites and their order. By default the terms' shapes must tell.

    Returns
    -------
    Hamiltonian
        On the labels, sorted if they can be.

    Examples
    --------
    >>> x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    >>> atn.models.local_terms({(0, 1, 2): [z, x, z], (2, 3): [z, np.diag([1, 0, -1])]}).dims
    (2, 2, 2, 3)
    """
    given = [(sites, _factors(sites, term)) for sites, term in _pairs(terms, "{(0, 1, 2): matrix}")]
    sizes = _site_dims(given, dims)
    places = {site: k for k, site in enumerate(sizes)}
    products, matrices = Products(plain_kinds(list(sizes.values()))), []
    for sites, factors in given:
        shape = [sizes[site] for site in sites]
        wanted = [math.prod(shape)] if len(factors) == 1 else shape
        if [len(factor) for factor in factors] != wanted:
            raise AnnealValueError(
                f"The term on {sites!r:.80} has {[len(each) for each in factors]} rows, "
                f"but its sites have the dimensions {shape}. Mend it, or dims."
            )
        positions = [places[site] for site in sites]
        if len(factors) > 1:
            products.add(1.0, list(zip(positions, factors, strict=True)))
            continue
        check_memory(
            _BYTES_PER_STRING * factors[0].size,
            f"The term on {sites!r:.80}",
            "Give it as products.",
        )
        order = np.argsort(positions)
        matrix = factors[0].reshape(shape * 2).transpose(*order, *(order + len(order)))
        matrices.append(
            (tuple(sorted(positions)), matrix.reshape(factors[0].shape).astype(complex))
        )
    return products.hamiltonian(tuple(sizes), matrices=matrices)


def _pairs(terms: Any, example: str) -> list[tuple[Any, Any]]:
    try:
        return [
            (key, value) for key, value in (terms.items() if isinstance(terms, Mapping) else terms)
        ]
    except (TypeError, ValueError):
        raise AnnealTypeError(
            f"terms must be a dict such as {example}, not {terms!r:.80}."
        ) from None


def _factors(sites: Any, term: Any) -> list[np.ndarray]:
    if not isinstance(sites, tuple) or not sites or len(set(sites)) < len(sites):
        raise AnnealValueError(
            f"A term's sites must be a tuple of different labels, as (0, 1), not {sites!r:.80}."
        )
    is_product = (
        isinstance(term, list | tuple)
        and len(term) == len(sites)
        and all(np.ndim(each) == 2 for each in term)
    )
    factors = [
        numeric_array(each, f"The term on {sites!r:.80}")
        for each in (term if is_product else [term])
    ]
    if not all(each.ndim == 2 and each.shape[0] == each.shape[1] > 0 for each in factors):
        raise AnnealValueError(
            f"The term on {sites!r:.80} must be a square matrix, or a list of one for each site."
        )
    return factors


def _site_dims(given: list[tuple[tuple, list[np.ndarray]]], dims: Any) -> dict[Hashable, int]:
    sites = sorted_labels(dict.fromkeys(site for each, _ in given for site in each))
    if dims is None:
        known = {
            s: len(f)
            for each, fs in given
            if len(fs) == len(each)
            for s, f in zip(each, fs, strict=True)
        }
        for each, factors in given:  # a matrix on sites of which nothing is known joins equal ones
            unknown = [site for site in each if site not in known]
            rest = len(factors[0]) / math.prod(known.get(site, 1) for site in each)
            known |= dict.fromkeys(
                unknown, max(round(rest ** (1 / len(unknown))), 1) if unknown else 0
            )
        dims = {site: known[site] for site in sites}
    elif not isinstance(dims, Iterable):
        dims = dict.fromkeys(sites, dims)
    sizes = dict(dims) if isinstance(dims, Mapping) else dict(enumerate(dims))
    if missing := [site for site in sites if site not in sizes]:
        raise AnnealValueError(f"dims has no site {missing[0]!r:.40}. Pass a dict by label.")
    if not sizes:
        raise AnnealValueError("There are no terms, and so no sites. Give at least one.")
    return {
        site: check_int(f"The dimension of site {site!r:.40}", dim, 1)
        for site, dim in sizes.items()
    }
