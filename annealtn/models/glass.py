"""Ising spin glasses."""

from annealtn.formats.couplings import as_couplings
from annealtn.operators.hamiltonian import Hamiltonian, Origin
from annealtn.operators.qubits import quadratic
from annealtn.validation import check_real


def ising_glass(couplings: object, field: float = 0.0) -> Hamiltonian:
    """An Ising spin glass, H = Σ Jᵢⱼ ZᵢZⱼ + Σ hᵢ Zᵢ - field Σ Xᵢ, with each pair counted once.

    X and Z are Pauli matrices. A positive J is antiferromagnetic.

    Parameters
    ----------
    couplings : Couplings, dict, matrix or networkx graph
        - What `annealtn.read_couplings` returns.
        - A dict ``{(i, j): J, (i, i): h}`` with each pair one way round.
        - A square matrix, dense or sparse, with h on its diagonal. It is triangular or
          symmetric, and either way Jᵢⱼ is one entry, not the sum of two.
        - A graph whose edges have a ``weight``, or no data at all for J = 1. A loop is a field.
    field : float
        The transverse field.

    Returns
    -------
    Hamiltonian
        Its sites are the labels in ``couplings``, sorted if they can be.
    """
    field = check_real("field", field)
    glass = as_couplings(couplings)
    return quadratic(glass.sites, glass.pairs, glass.fields, Origin("graph"), field)
