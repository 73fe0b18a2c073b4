"""The components that a run gets where the user names none."""

import math
from collections.abc import Collection, Sequence

from annealtn.ansatz import FermionicPEPS, SymmetricMPS
from annealtn.contract.peps.fermionic_arrays import is_fermionic, parity_of
from annealtn.contract.peps.terms import fits_strips
from annealtn.contract.readable import is_open_mps
from annealtn.contract.vectors import DENSE_LIMIT
from annealtn.core.components import read
from annealtn.core.config import Space
from annealtn.core.proposal import ProposalTraits
from annealtn.core.protocols import State
from annealtn.core.target import Target, ansatz_traits
from annealtn.core.traits import AnsatzTraits, ObjectiveTraits, Traits
from annealtn.engine.effort import Effort
from annealtn.operators import Hamiltonian
from annealtn.operators.from_fermionic import SymmrayLattice
from annealtn.proposals import BlockSweep
from annealtn.proposals.dynamics import Dynamics
from annealtn.proposals.flips.move import SpinFlips
from annealtn.proposals.guides.fock import FockFlips
from annealtn.proposals.heat_bath.move import HeatBath, TermwiseHeatBath, has_long_terms
from annealtn.registry.components import every
from annealtn.validation import check_int


def default_ansatz(ham: Hamiltonian, p0: State | None, wants_sector: bool = False) -> object:
    """Return the first ansatz that recognises `p0`, else the one that suits the Hamiltonian."""
    if is_open_mps(p0) and ham.charges:
        return "mps"
    if is_fermionic(p0):
        return "fermionic_peps", {"parity": parity_of(p0)}
    if p0 is None and isinstance(ham, SymmrayLattice):
        return "fermionic_peps"
    if p0 is not None:
        for ansatz in map(AnsatzTraits.of, every("ansatz")):
            if ansatz.accepts is not None and ansatz.accepts(p0):
                return ansatz.component
    return "peps" if not wants_sector and _suits_peps(ham) else "mps"


def suits_blocks(
    space: Space, objective: ObjectiveTraits, proposal: ProposalTraits | None, p0: State | None
) -> bool:
    """Return whether a run in a sector can do without the dense MPS, and its penalty."""
    parts = [part for _, part in objective.summands()]
    if any(part.observables is None or part.bind is not None for part in parts):
        return False
    if proposal is not None and not _sweeps_blocks(proposal):
        return False
    return p0 is None or SymmetricMPS().projection(p0, space) is not None


def _sweeps_blocks(proposal: Traits[object]) -> bool:
    members = proposal.members if isinstance(proposal.members, Collection) else ()
    inner = (_sweeps_blocks(Traits.of(member)) for member in members)
    return isinstance(proposal.component, BlockSweep) or any(inner)


def _suits_peps(ham: Hamiltonian) -> bool:
    """A sector's penalty needs the whole vector of a PEPS."""
    if ham.grid is None or ham.fermionic or (ham.sector and math.prod(ham.dims) > DENSE_LIMIT):
        return False
    return fits_strips(ham)


def default_objective(ansatz: AnsatzTraits, ham: Hamiltonian) -> object:
    """A small fermionic PEPS also takes terms that are too long for a bound."""
    is_exact = isinstance(ansatz.component, FermionicPEPS) and not fits_strips(ham)
    return "conditioned_energy" if is_exact else ansatz.objective


def default_proposal(target: Target, preferred: Sequence[object] = ()) -> ProposalTraits:
    """Return the first proposal that can work: a preferred one, the ansatz's, or a general one."""
    general = ("langevin", "haar_site") if target.offers_gradient else ("haar_site",)
    candidates = (*preferred, *ansatz_traits(target).proposals, *general)
    proposals = (read(ProposalTraits, each) for each in candidates)
    return next(
        proposal
        for proposal in proposals
        if not (isinstance(proposal.component, HeatBath) and has_long_terms(target))
        and proposal.refuses(target) is None
    )


def unsampled_moves(effort: Effort, bond_dim: int) -> tuple[object, ...]:
    """Return moves for a run whose temperatures are ours, and which need keep no balance."""
    if check_int("bond_dim", bond_dim, 1) == 1:
        return SpinFlips(), FockFlips(), TermwiseHeatBath(exchanges=True)
    return SpinFlips(), FockFlips(), *[Dynamics()] * (effort.polish and effort.steps is None)
