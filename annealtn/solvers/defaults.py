"""The components that a run gets where the user names none."""

from annealtn.contract.fermionic_arrays import is_fermionic, parity_of
from annealtn.core.components import read
from annealtn.core.proposal import ProposalTraits
from annealtn.core.protocols import State
from annealtn.core.target import Target, ansatz_traits
from annealtn.core.traits import AnsatzTraits
from annealtn.operators import Hamiltonian
from annealtn.operators.from_fermionic import SymmrayLattice
from annealtn.registry.components import every


def default_ansatz(ham: Hamiltonian, p0: State | None) -> object:
    """Return the first ansatz that recognises `p0`, else the one that suits the Hamiltonian."""
    if is_fermionic(p0):
        return "fermionic_peps", {"parity": parity_of(p0)}
    if p0 is None and isinstance(ham, SymmrayLattice):
        return "fermionic_peps"
    if p0 is not None:
        for ansatz in map(AnsatzTraits.of, every("ansatz")):
            if ansatz.accepts is not None and ansatz.accepts(p0):
                return ansatz.component
    return "mps" if ham.grid is None or ham.fermionic else "peps"


def default_proposal(target: Target) -> ProposalTraits:
    """Return the first of the ansatz's preferred proposals that can work on the target."""
    general = ("langevin", "haar_site") if target.offers_gradient else ("haar_site",)
    proposals = (read(ProposalTraits, p) for p in (*ansatz_traits(target).proposals, *general))
    return next(proposal for proposal in proposals if proposal.refuses(target) is None)
