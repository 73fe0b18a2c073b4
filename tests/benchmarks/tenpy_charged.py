"""TeNPy's DMRG, with abelian charges, as a peer on any lattice."""

import logging

import numpy as np
from tenpy.algorithms.dmrg import TwoSiteDMRGEngine
from tenpy.models.lattice import Chain
from tenpy.models.model import CouplingModel, MPOModel
from tenpy.networks.mps import MPS
from tenpy.networks.site import SpinHalfFermionSite, SpinHalfSite
from tenpy.tools.optimization import temporary_level

from tests.benchmarks.measure import Outcome, timed


def run(model, bond_dims, products=4, states=None):
    """A two-site sweep, there and back, at each of `bond_dims`. A lattice starts with a mixer."""
    logging.getLogger("tenpy").setLevel(logging.ERROR)
    ham, names = _operator(model)
    start = [names[bool(up), bool(down)] for up, down in model.even_filling()]
    options = {
        "trunc_params": {"chi_max": bond_dims[0], "svd_min": 1e-10},
        "lanczos_params": {"N_max": products},
        "diag_method": "lanczos",
        "combine": True,
        "mixer": min(model.shape) > 1,
        "mixer_params": {"amplitude": 1e-4, "decay": 3.0, "disable_after": 2},
    }

    def solve():
        state = MPS.from_product_state(ham.lat.mps_sites(), start, unit_cell_width=model.length)
        engine = TwoSiteDMRGEngine(state, ham, options)
        engine.mixer_activate()
        for bond_dim in bond_dims:
            engine.trunc_params["chi_max"] = bond_dim
            engine.sweep()
        return state

    with temporary_level("skip_arg_checks"):
        seconds, state = timed(solve)
    state.canonical_form()
    if states is not None:
        states.append(state)
    return Outcome(seconds, float(np.real(ham.H_MPO.expectation_value(state))))


def _operator(model):
    site = SpinHalfFermionSite("N", "Sz") if model.particles else SpinHalfSite("Sz")
    terms = CouplingModel(Chain(model.length, site))
    for i, j, weight in model.bonds():
        if model.particles:
            for spin in "ud":
                terms.add_local_term(
                    -weight, [(f"Cd{spin}", [i, 0]), (f"C{spin}", [j, 0])], plus_hc=True
                )
        else:
            terms.add_local_term(weight / 2, [("Sp", [i, 0]), ("Sm", [j, 0])], plus_hc=True)
            terms.add_local_term(weight, [("Sz", [i, 0]), ("Sz", [j, 0])])
    if model.particles:
        terms.add_onsite(model.interaction, 0, "NuNd")
    names = {(True, False): "up", (False, True): "down", (False, False): "empty"}
    return MPOModel(terms.lat, terms.calc_H_MPO()), names
