"""TeNPy's DMRG as a peer."""

import logging
from dataclasses import dataclass

import numpy as np
from tenpy.algorithms.dmrg import SingleSiteDMRGEngine, TwoSiteDMRGEngine
from tenpy.networks.mps import MPS
from tenpy.tools.optimization import temporary_level

from tests.benchmarks.measure import Outcome, timed

MAX_SWEEPS = 30


@dataclass(frozen=True)
class TenpyDMRG:
    """Two-site sweeps, one for each entry of `ramp`, then sweeps until converged.

    A sweep of TeNPy's goes there and back. It starts from a product state and draws no random
    numbers, so seeds only repeat the timing.
    """

    tol: float
    ramp: tuple = ()
    final_sites: int = 2
    conserve: str | None = None
    svd_min: float = 1e-10
    lanczos_steps: int = 4
    along_x: bool = False  # start from spins along x, which breaks the Ising symmetry

    def run(self, chain, bond_dim, seed):
        # Truncating hard is the point here, and TeNPy warns of it at every sweep.
        logging.getLogger("tenpy").setLevel(logging.ERROR)
        model = chain.tenpy_model(self.conserve)
        with temporary_level("skip_arg_checks"):
            seconds, state = timed(lambda: self._solve(model, chain.product_state, bond_dim))
        state.canonical_form()
        return Outcome(seconds, float(np.real(model.H_MPO.expectation_value(state))))

    def _solve(self, model, product_state, bond_dim):
        spins = [("up", "down")[int(bit)] for bit in product_state]
        if self.along_x:
            spins = [np.full(2, 0.5**0.5)] * len(spins)
        state = MPS.from_product_state(
            model.lat.mps_sites(),
            spins,
            unit_cell_width=model.lat.mps_unit_cell_width,
        )
        if self.ramp:
            engine = TwoSiteDMRGEngine(state, model, self._sweep_options(bond_dim))
            for ramp_bond_dim in self.ramp:
                engine.trunc_params["chi_max"] = ramp_bond_dim
                engine.sweep()
        stopping = {
            "max_E_err": self.tol,
            "max_S_err": np.inf,  # only the energy is asked for
            "min_sweeps": 0,
            "max_sweeps": MAX_SWEEPS,
            "max_trunc_err": 1.0,
            "mixer": False,
        }
        engine_class = {1: SingleSiteDMRGEngine, 2: TwoSiteDMRGEngine}[self.final_sites]
        engine_class(state, model, self._sweep_options(bond_dim) | stopping).run()
        return state

    def _sweep_options(self, bond_dim):
        return {
            "trunc_params": {"chi_max": bond_dim, "svd_min": self.svd_min},
            "lanczos_params": {"N_max": self.lanczos_steps},
            "diag_method": "lanczos",
            "combine": True,
        }
