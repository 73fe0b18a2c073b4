"""The open Ising chain H = -sum XX - sum Z, and oracles that share no code with annealtn."""

import numpy as np
import quimb as qu
import quimb.tensor as qtn
from scipy.linalg import eigvalsh_tridiagonal

TABLE1_SITES = 40

# The lowest energies known for 40 sites, by bond dimension.
BEST_MPS_ENERGY = {2: -50.5033069515, 4: -50.5677022331, 8: -50.5694213375, 16: -50.5694337937}

# Table I of S. Iblisdir, New J. Phys. 16, 103022: annealed, then continued at zero temperature.
PAPER_ANNEALED = {2: -50.354476, 4: -50.489549, 8: -50.338708, 16: -50.354480}
PAPER_QUENCHED = {2: -50.503292, 4: -50.511711, 8: -50.514589, 16: -50.502324}


def exact_energy(n_sites, coupling=1.0, field=1.0):
    """Ground energy of -coupling sum XX - field sum Z on an open chain, from free fermions."""
    # The 2n Majorana modes hop along a line, by the field and the coupling in turn.
    hopping = np.resize([float(field), float(coupling)], 2 * n_sites - 1)
    levels = eigvalsh_tridiagonal(np.zeros(2 * n_sites), hopping)
    return -float(np.abs(levels).sum()) / 2


def ising_mpo(n_sites, coupling=1.0, field=1.0):
    """The real MPO of -coupling sum XX - field sum Z, with Pauli matrices."""
    x, z = (np.array(qu.pauli(axis).real) for axis in "XZ")
    builder = qtn.SpinHam1D(S=1 / 2)
    builder += -coupling, x, x
    builder += -field, z
    return builder.build_mpo(n_sites)


def quimb_energy(state, mpo):
    """<state|mpo|state> / <state|state>, contracted by quimb."""
    bra = state.H
    energy = qtn.expec_TN_1D(bra, mpo, state)
    norm_squared = qtn.expec_TN_1D(bra, state)
    return float(np.real(energy / norm_squared))
