"""quimb's DMRG as a peer."""

from dataclasses import dataclass

import quimb as qu
import quimb.tensor as qtn

from tests.benchmarks.ising import quimb_energy
from tests.benchmarks.measure import Outcome, timed

MAX_SWEEPS = 60


@dataclass(frozen=True)
class QuimbDMRG:
    """Sweeps that grow the bonds, one for each entry of `ramp`, then sweeps until converged."""

    tol: float
    ramp: tuple = ()
    ramp_sites: int = 2
    final_sites: int = 1
    start: str = "product"  # "along_x", or quimb's name for a distribution of random entries
    cutoff: float = 0.0
    sweep_sequence: str = "RL"
    eig_tol: float = 1e-3
    eig_ncv: int = 4
    dense: bool | None = None

    def run(self, chain, bond_dim, seed):
        qu.seed_rand(seed)
        seconds, state = timed(lambda: self._solve(chain, bond_dim))
        return Outcome(seconds, quimb_energy(state, chain.mpo))

    def _solve(self, chain, bond_dim):
        if self.start == "product":
            state = qtn.MPS_computational_state(chain.product_state)
        elif self.start == "along_x":
            state = qtn.MPS_computational_state("+" * chain.mpo.L)
        else:
            first_bond_dim = self.ramp[0] if self.ramp else bond_dim
            state = qtn.MPS_rand_state(chain.mpo.L, first_bond_dim, dist=self.start)
        if self.ramp_sites == self.final_sites:
            bond_dims = (*self.ramp, bond_dim)
            return self._sweep(chain.mpo, state, self.final_sites, bond_dims, self.tol, MAX_SWEEPS)
        if self.ramp:
            state = self._sweep(chain.mpo, state, self.ramp_sites, self.ramp, 0.0, len(self.ramp))
        return self._sweep(chain.mpo, state, self.final_sites, bond_dim, self.tol, MAX_SWEEPS)

    def _sweep(self, mpo, state, active_sites, bond_dims, tol, max_sweeps):
        dmrg = qtn.DMRG(mpo, bond_dims, cutoffs=self.cutoff, bsz=active_sites, p0=state)
        dmrg.opts.update(
            local_eig_tol=self.eig_tol,
            local_eig_ncv=self.eig_ncv,
            local_eig_ham_dense=self.dense,
        )
        dmrg.solve(tol=tol, sweep_sequence=self.sweep_sequence, max_sweeps=max_sweeps)
        return dmrg.state
