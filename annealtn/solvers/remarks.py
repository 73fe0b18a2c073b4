"""What a verdict says beside convergence: a molecule's spin, and an order that is plainly poor."""

import math
import warnings
from dataclasses import replace

from annealtn.ansatz import MPS, SymmetricMPS
from annealtn.contract.sequential import usable_bond
from annealtn.errors import AnnealWarning
from annealtn.operators.hamiltonian import string_sum
from annealtn.ordering.weights import couplings, is_plainly_poor
from annealtn.results.lazy import kept
from annealtn.results.result import Result
from annealtn.solvers.setup import Setup

_CONTAMINATED = 0.05  # the distance of <S^2> from any S(S + 1)
_TRUNCATED = 1e-3  # the variance a site, in units of the scale squared
_MOST_ROWS = 500  # of the matrices that the variance factorises
_MOST_SITES = 1000  # whose order is judged, by a dense eigenproblem


def with_remarks(result: Result, setup: Setup, may_reorder: bool) -> Result:
    """Return the result with any remarks after its verdict."""
    remarks = [
        _on_spin(result) if setup.ham._is_molecule else "",
        _on_order(result, setup) if may_reorder else "",
    ]
    if not any(remarks):
        return result
    verdict = " ".join(filter(None, [result.verdict, *remarks]))
    return replace(result, state=kept(result), verdict=verdict)


def _on_spin(result: Result) -> str:
    square, height = result.expect("S^2"), abs(result.expect("Sz").sum())
    spin = math.sqrt(max(square, 0.0) + 0.25) - 0.5
    least = round(2 * height) / 2 if result.sector else round(2 * spin) / 2
    nearest = least + max(round(spin - least), 0)
    if abs(square - nearest * (nearest + 1)) <= _CONTAMINATED:
        return f"Its spin is S = {nearest:g}, above the lowest that it could have." * (
            nearest > least
        )
    remark = (
        f"The state is spin contaminated: <S^2> is {square:.3g}, where S = {least:g} has "
        f"{least * (least + 1):g}. A larger bond_dim lessens that."
    )
    warnings.warn(remark, AnnealWarning, stacklevel=4)
    return remark


def _on_order(result: Result, setup: Setup) -> str:
    ham, terms = setup.ham, string_sum(setup.ham)
    is_limited = 1 < result.bond_dim == setup.bond_dim and 3 < len(ham.sites) <= _MOST_SITES
    is_limited = is_limited and usable_bond(ham.dims, setup.bond_dim + 1) > setup.bond_dim
    is_chain = isinstance(setup.ansatz.component, MPS | SymmetricMPS)
    if terms is None or not (is_chain and is_limited and is_plainly_poor(couplings(terms))):
        return ""
    is_affordable = ham.mpo.widths.max() * result.bond_dim <= _MOST_ROWS
    if is_affordable and (result.variance or 0.0) <= _TRUNCATED * ham.scale**2 * len(ham.sites):
        return ""
    return "Another order of the sites would cut far fewer couplings. Try order='anneal'."
