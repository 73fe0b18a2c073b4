"""`certify`: a proven interval around the energy of anyone's PEPS."""

import math
import warnings
from typing import Any

from annealtn.contract.interval import Bound
from annealtn.contract.peps.bound import check_boundary, energy_bound
from annealtn.contract.peps.reading import sites_on
from annealtn.contract.peps.terms import lattice_operator
from annealtn.core.protocols import State
from annealtn.errors import AnnealValueError, AnnealWarning
from annealtn.measuring import written
from annealtn.operators import Hamiltonian
from annealtn.operators.kinds import checked_factors, placed_factors
from annealtn.operators.products import Products
from annealtn.registry.discovery import installed
from annealtn.results.lazy import built, kept
from annealtn.results.result import Result
from annealtn.validation import check_int


def certify(peps: State | Result, ham: Any, max_bond: int) -> Bound:
    """Bound <peps|ham|peps> / <peps|peps> from both sides.

    Parameters
    ----------
    peps
        A quimb PEPS on an open square lattice: real or complex, with any bonds, norm and gauge. For
        fermions, its arrays are symmray's fermionic ones. Or a `Result` that has such a state.
    ham
        One-site, nearest-neighbour and diagonal terms on its sites (i, j). With a `Result`, also a
        Hamiltonian on some of them, or a Hermitian product such as ``[("Sz", a), ("Sz", b)]``.
    max_bond
        The boundary dimension. A larger one costs its cube in time, and gives a tighter bound.

    Returns
    -------
    Bound
        Infinite, with a warning, if `max_bond` is too small to show that the norm is not zero.

    Examples
    --------
    >>> up = qtn.PEPS.product_state([[np.array([1.0, 0.0])] * 3] * 3)
    >>> bound = atn.certify(up, atn.models.ising((3, 3)), max_bond=4)
    >>> bool(bound.lower <= -9 <= bound.upper < -9 + 1e-9)
    True
    """
    max_bond = check_int("max_bond", max_bond, 1)
    if isinstance(peps, Result):
        peps, ham = built(kept(peps)), _on_result(ham, peps)
    ham = installed().hamiltonian(ham)
    if set(ham.sites) == set(getattr(peps, "sites", ())):
        ham = ham.reordered(peps.sites)
    sites = sites_on(peps, ham.sites, ham.dims, "The state", ham.fermionic)
    operator = lattice_operator(ham)
    check_boundary(sites.shape[:2], sites.shape[-1], max_bond, operator)
    bound = energy_bound(sites, operator, max_bond)
    if ham.sector or ham.charges:
        warnings.warn(
            "certify ignores the Hamiltonian's sector. The interval holds this state's energy, but "
            "its upper end bounds the sector's ground energy only if the state lies in it. "
            "Check that, or pass the Hamiltonian without a sector.",
            AnnealWarning,
            stacklevel=2,
        )
    if bound.upper == math.inf:
        warnings.warn(
            f"This PEPS is pointless at max_bond={max_bond}: the error on its norm exceeds the "
            "norm, so its energy has no bound. Raise max_bond.",
            AnnealWarning,
            stacklevel=2,
        )
    return bound


def _on_result(operator: Any, result: Result) -> Hamiltonian:
    """Return what is to be bounded, on all the result's sites and with their fermions."""
    products, factors = Products(result._kinds), written.as_product(operator)
    if factors is not None:
        products.add(1.0, placed_factors(checked_factors(factors), result._places))
        return products.hamiltonian(result.sites)
    if written.is_one_site(operator):
        raise AnnealValueError(
            f"certify bounds one number. Name a site: ({operator!r:.40}, {result.sites[0]!r})."
        )
    return written.laid_on(operator, result.sites, result._kinds)
