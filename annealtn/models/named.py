"""Hamiltonians that are written with operators by name."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.operators.hamiltonian import Hamiltonian
from annealtn.operators.kinds import checked_factors, checked_kind, placed_factors
from annealtn.operators.lattices import grid_filled_by
from annealtn.operators.products import Products
from annealtn.validation import check_complex, sorted_labels


def operator_sum(terms: Iterable[tuple], site: Any = "spin") -> Hamiltonian:
    """A sum of products of named operators, on any sites and over any range.

    Parameters
    ----------
    terms
        Each is ``(coefficient, (name, label), ...)``, and its factors multiply in the order
        written. A one-site matrix serves in place of a name. Only the sum need be Hermitian.
    site
        The kind of every site, or a dict of kinds by label, which also sets the sites and their
        order. The kinds and their names are:

        - ``"spin"`` or ``("spin", s)``: Sx, Sy, Sz, S+, S-.
        - ``("boson", max_occupation)``: b, b+, n.
        - ``"fermion"``: c, c+, n, Z.
        - ``"electron"``, or ``"t-J"`` without double occupancy: c_up, c+_up, c_down, c+_down,
          n_up, n_down, n, and those of a spin.

        A spin or a boson of two levels also has X, Y, Z and n.

    Returns
    -------
    Hamiltonian
        On the labels, sorted if they can be. Its levels are those of the built-in models.

    Examples
    --------
    >>> hops = [(-1.0, ("c+", 0), ("c", 1)), (-1.0, ("c+", 1), ("c", 0))]
    >>> ham = atn.models.operator_sum(hops, site="fermion")
    >>> print(f"{atn.anneal(ham, 2, seed=0).energy:.6f}")
    -1.000000
    """
    if not isinstance(terms, Iterable) or isinstance(terms, str | Mapping):
        raise AnnealTypeError(f"terms must be a list such as [{_EXAMPLE}], not {terms!r:.80}.")
    written = list(map(_checked_term, terms))
    if isinstance(site, Mapping):
        kinds = {label: checked_kind(each) for label, each in site.items()}
    else:
        labels = dict.fromkeys(label for _, factors in written for _, label in factors)
        kinds = dict.fromkeys(sorted_labels(labels), checked_kind(site))
    if not kinds:
        raise AnnealValueError("There are no sites. Give a term with a factor, or site as a dict.")
    places = {label: (k, kind) for k, (label, kind) in enumerate(kinds.items())}
    products = Products(list(kinds.values()))
    for value, factors in written:
        products.add(value, placed_factors(factors, places))
    return products.hamiltonian(tuple(kinds), grid_filled_by(list(kinds)))


_EXAMPLE = "(0.5, ('Sz', 0), ('Sz', 1))"


def _checked_term(term: Any) -> tuple[complex, list[tuple[Any, Hashable]]]:
    if not isinstance(term, tuple | list) or not term:
        raise AnnealTypeError(f"A term is written as {_EXAMPLE}, not {term!r:.80}.")
    return check_complex("The coefficient that begins a term", term[0]), checked_factors(term[1:])
