"""The paper's Haar-Markov step, written plainly with SciPy and quimb, as a baseline."""

import numpy as np
import quimb.tensor as qtn
from scipy.linalg import schur
from scipy.stats import unitary_group

from tests.benchmarks.ising import quimb_energy


class PlainHaarChain:
    """Metropolis on one unitary a site, at a fixed beta and a fixed step size alpha."""

    def __init__(self, mpo, bond_dim, seed, beta=1.0, alpha=0.01):
        self.mpo = mpo
        self.bond_dim = bond_dim
        self.beta = beta
        self.alpha = alpha
        self.rng = np.random.default_rng(seed)
        self.unitaries = self._draw_unitaries()
        self.energy = quimb_energy(self._state(self.unitaries), mpo)

    def run(self, steps):
        for _ in range(steps):
            moves = [principal_power(unitary, self.alpha) for unitary in self._draw_unitaries()]
            candidate = self.unitaries @ np.array(moves)
            energy = quimb_energy(self._state(candidate), self.mpo)
            if self.beta * (energy - self.energy) < self.rng.exponential():
                self.unitaries, self.energy = candidate, energy

    def _draw_unitaries(self):
        dimension = self.mpo.phys_dim() * self.bond_dim
        return unitary_group.rvs(dimension, size=self.mpo.L, random_state=self.rng)

    def _state(self, unitaries):
        """Each spin enters its unitary in state 0, and the ancilla starts and ends in state 0."""
        arrays = [
            unitary[: self.bond_dim].reshape(self.bond_dim, self.bond_dim, -1)
            for unitary in unitaries
        ]
        arrays[0] = arrays[0][0]
        arrays[-1] = arrays[-1][:, 0]
        return qtn.MatrixProductState(arrays, shape="lrp")


def principal_power(unitary, exponent):
    # A unitary is normal, so its Schur form is diagonal.
    diagonal, basis = schur(unitary, output="complex", check_finite=False)
    phases = np.exp(1j * exponent * np.angle(np.diag(diagonal)))
    return (basis * phases) @ basis.conj().T
