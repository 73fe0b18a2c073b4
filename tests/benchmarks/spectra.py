"""Excited states against TeNPy, interior states against quimb's DMRGX, a quench, and averages."""

import logging

import numpy as np
import quimb as qu
import quimb.tensor as qtn
import scipy.linalg
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.algorithms.tebd import RandomUnitaryEvolution
from tenpy.networks.mps import MPS
from tenpy.tools.optimization import temporary_level

import annealtn as atn
from tests.benchmarks.chains import ising_chain
from tests.benchmarks.measure import duration, print_table, timed, verdict
from tests.hard_cases import kitaev_chain
from tests.oracles import X, on_site, vector

ISING_LEVELS = np.array(
    [-50.5694337948, -50.4918684677, -50.3368544792, -50.2592891521, -50.1821903120]
)
DISORDER, WINDOW, SAMPLES = 8.0, (-0.5, 0.5), 7


def main():
    atn.lowest_states(atn.models.ising(6), 2, 4, seed=0)
    excited()
    doublets()
    interior()
    quench()
    thermal()


def excited():
    chain = ising_chain(40)
    runs = {
        "annealtn": lambda: [r.energy for r in atn.lowest_states(chain.mpo, 5, 32, seed=0)],
        "TeNPy": lambda: tenpy_levels(chain.tenpy_model(None), [[], [19], [19], [9, 29], [19]]),
        # This is told how many levels each sector holds.
        "TeNPy, parity": lambda: (
            tenpy_levels(chain.tenpy_model("parity"), [[], [9, 29]])
            + tenpy_levels(chain.tenpy_model("parity"), [[19], [9], [6]])
        ),
    }
    rows = []
    for name, run in runs.items():
        seconds, levels = timed(run)
        error = abs(np.sort(levels) - ISING_LEVELS).max()
        rows.append({"Solver": name, "Time": duration(seconds), "Worst error": f"{error:.0e}"})
    print_table("Five levels of 40 Ising sites at bond dimension 32, wanted to 1e-6.", rows)


def doublets():
    (ham, exact), rows = kitaev_chain(30), []
    for seed in range(5):
        seconds, levels = timed(atn.lowest_states, ham, 4, 32, seed=seed)
        error = abs([level.energy for level in levels] - exact).max()
        rows.append({"Seed": seed, "Time": duration(seconds), "Worst error": f"{error:.0e}"})
    print_table("Both doublets of the Kitaev chain of 30, wanted to 1e-7.", rows)


def tenpy_levels(model, flipped_sites):
    np.random.seed(0)  # noqa: NPY002  (TeNPy draws from the global generator)
    logging.getLogger("tenpy").setLevel(logging.ERROR)
    options = {
        "trunc_params": {"chi_max": 32, "svd_min": 1e-6},
        "lanczos_params": {"N_max": 6},
        "diag_method": "lanczos",
        "max_E_err": 1e-7,
        "max_S_err": np.inf,
        "combine": True,
    }
    levels, states = [], []
    for flipped in flipped_sites:
        spins = ["down" if k in flipped else "up" for k in range(model.lat.N_sites)]
        state = MPS.from_product_state(model.lat.mps_sites(), spins, unit_cell_width=len(spins))
        if states:  # a product state can be exactly the one that is projected out
            RandomUnitaryEvolution(state, {"N_steps": 1, "trunc_params": {"chi_max": 4}}).run()
        with temporary_level("skip_arg_checks"):
            levels.append(
                TwoSiteDMRGEngine(state, model, dict(options), orthogonal_to=list(states)).run()[0]
            )
        states.append(state)
    return levels


def interior():
    rows = []
    for sites, bond_dim in ((12, 16), (40, 8)):
        ours, theirs = [], []
        for seed in range(SAMPLES):
            mpo = qtn.MPO_ham_mbl(sites, dh=DISORDER, seed=seed)
            seconds, result = timed(atn.eigenstate_in_window, mpo, WINDOW, bond_dim, seed=seed)
            ours.append((seconds, *moments(mpo, result.state)))
            seconds, state = timed(dmrgx, mpo, bond_dim, seed)
            theirs.append((seconds, *moments(mpo, state)))
        for name, records in (("annealtn", ours), ("DMRGX", theirs)):
            seconds, energies, variances = np.array(records).T
            inside = ((WINDOW[0] <= energies) & (energies <= WINDOW[1])).sum()
            rows.append(
                {
                    "Sites, bond": f"{sites}, {bond_dim}",
                    "Solver": name,
                    "Median variance": f"{np.median(variances):.0e}",
                    "Worst": f"{variances.max():.0e}",
                    "In the window": f"{inside} of {SAMPLES}",
                    "Median time": duration(np.median(seconds)),
                }
            )
    print_table(f"Heisenberg chains in fields up to {DISORDER:g}, window {WINDOW}.", rows)


def dmrgx(mpo, bond_dim, seed):
    qu.seed_rand(seed)
    solver = qtn.DMRGX(mpo, qtn.MPS_rand_computational_state(mpo.L, seed=seed), bond_dim)
    solver.solve(tol=1e-12, max_sweeps=8)
    return solver.state


def moments(mpo, state):
    """The energy and variance by quimb, which builds the residual before it squares it."""
    state = state / state.norm()
    image = mpo.apply(state)
    energy = (state.H @ image).real
    residual = image - energy * state
    residual.left_canonize()
    return energy, residual[-1].norm() ** 2


def quench():
    ham, psi = atn.models.ising(8), qtn.MPS_computational_state("0" * 8)
    seconds, found = timed(lambda: atn.spectral_decomposition(ham, psi, 16, seed=0))
    exact, evolved = (
        scipy.linalg.expm(-100j * ham.to_dense()) @ vector(psi),
        vector(found.evolve(100)),
    )
    row = {
        "States": len(found.states),
        "Time": duration(seconds),
        "Fidelity": f"{abs(np.vdot(exact, evolved)) ** 2:.4f}",
        "Distance": f"{np.linalg.norm(exact - evolved):.5f}",
        "Stated bound": f"{found.error_bound(100):.5f}",
    }
    print_table("Eight critical Ising spins, from all up, at t = 100.", [row])


def thermal():
    ham = atn.models.ising(8)
    correlator = qtn.MPO_product_operator([X if k in (3, 4) else np.eye(2) for k in range(8)])
    levels, basis = np.linalg.eigh(ham.to_dense())
    diagonals = np.array([levels, np.diag(basis.T @ on_site(X, 3, 8) @ on_site(X, 4, 8) @ basis)])
    rows = []
    for temperature in (0.5, 1.0, 2.0):
        seconds, found = timed(atn.thermal_average, ham, [ham, correlator], temperature, 16, seed=0)
        weights = np.exp(-levels / temperature)
        exact = diagonals @ weights / weights.sum()
        true, stated = abs(found.value / exact - 1), abs(found.error / exact)
        rows.append(
            {
                "T": temperature,
                "States": len(found.energies),
                "Time": duration(seconds),
                "Energy: true, stated error": f"{true[0]:.3%}, {stated[0]:.2%}",
                "XX: true, stated error": f"{true[1]:.3%}, {stated[1]:.2%}",
                "Met": verdict(np.all((true <= np.minimum(stated, 0.01)) & (stated < 0.02))),
            }
        )
    print_table("Eight critical Ising spins.", rows)
