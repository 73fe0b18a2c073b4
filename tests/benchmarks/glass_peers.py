"""Other ways to minimise a glass. Each takes (Hamiltonian, seed) and returns (seconds, energy)."""

import logging

import numpy as np
import quimb as qu
import quimb.tensor as qtn
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.models.lattice import Chain
from tenpy.models.model import MPOModel
from tenpy.networks.mpo import MPO
from tenpy.networks.mps import MPS
from tenpy.networks.site import SpinHalfSite

import annealtn as atn
from tests.benchmarks.instances import BOND_DIM
from tests.benchmarks.ising import quimb_energy
from tests.benchmarks.measure import timed

TOLERANCE = 1e-3  # on a sweep's gain; a hit is about twenty times coarser
NOISE = 0.3  # on the classical seed; at 0.01 DMRG stalls before it has entangled the rows


def ours(ham, seed):
    seconds, result = timed(atn.anneal, ham, BOND_DIM, ansatz="mps", seed=seed)
    return seconds, quimb_energy(result.state, ham.to_mpo())


def dmrg_restart(ham, seed):
    mpo = ham.to_mpo()
    seconds, state = timed(_dmrg, mpo, qtn.MPS_rand_state(mpo.L, BOND_DIM, seed=seed))
    return seconds, quimb_energy(state, mpo)


def _dmrg(mpo, start):
    dmrg = qtn.DMRG2(mpo, bond_dims=BOND_DIM, cutoffs=1e-10, p0=start)
    dmrg.solve(tol=TOLERANCE, max_sweeps=20, sweep_sequence="RL")
    return dmrg.state


def classical_then_dmrg(ham, seed):
    """Return the outcome after DMRG from the best product state, and after the best three.

    The classical annealing is our own compiled population, which flatters the recipe.
    """
    mpo, outcomes = ham.to_mpo(), []
    qu.seed_rand(seed)
    total, classical = timed(atn.anneal, ham, 1, replicas=64, seed=seed)
    for minimum in classical.minima[:3]:
        start = minimum.state.copy()
        start.expand_bond_dimension_(BOND_DIM, rand_strength=NOISE)
        seconds, state = timed(_dmrg, mpo, start)
        total += seconds
        outcomes.append((total, min([quimb_energy(state, mpo), *(e for _, e in outcomes)])))
    return outcomes[0], outcomes[-1]


def tenpy_with_mixer(ham, seed):
    logging.getLogger("tenpy").setLevel(logging.ERROR)
    length, site = len(ham.sites), SpinHalfSite(conserve=None, sort_charge=False)
    arrays = [tensor.data for tensor in ham.to_mpo()]
    arrays[0], arrays[-1] = arrays[0][None], arrays[-1][:, None]
    arrays = [array.transpose(2, 3, 0, 1) for array in arrays]
    mpo = MPO.from_Wflat([site] * length, arrays, IdL=0, IdR=-1, unit_cell_width=length)
    spins = np.random.default_rng(seed).normal(size=(length, 2))
    spins /= np.linalg.norm(spins, axis=1, keepdims=True)
    state = MPS.from_product_state([site] * length, list(spins), unit_cell_width=length)
    options = {
        "trunc_params": {"chi_max": BOND_DIM, "svd_min": 1e-8},
        "mixer": True,
        "mixer_params": {"amplitude": 1e-2, "decay": 2.0, "disable_after": 6},
        "lanczos_params": {"N_max": 6},
        "max_E_err": 1e-5,
        "max_S_err": np.inf,
        "max_sweeps": 12,
        "max_trunc_err": 1.0,
        "combine": True,
    }
    engine = TwoSiteDMRGEngine(state, MPOModel(Chain(length, site), mpo), options)
    seconds, (energy, _) = timed(engine.run)
    return seconds, energy


def basin_hopping(ham, seed):
    mpo = ham.to_mpo()

    def energy(state):
        bra = state.H
        return qtn.expec_TN_1D(bra, mpo, state) / qtn.expec_TN_1D(bra, state)

    start = qtn.MPS_rand_state(mpo.L, BOND_DIM, seed=seed)
    optimiser = qtn.TNOptimizer(start, energy, autodiff_backend="autograd", progbar=False)
    seconds, state = timed(optimiser.optimize_basinhopping, 100, nhop=2, rng=seed)
    return seconds, quimb_energy(state, mpo)
