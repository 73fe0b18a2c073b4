"""The TEBD of quimb, and TeNPy's TEBD, TDVP and purification. Each returns what is compared."""

import logging

import numpy as np
import quimb.tensor as qtn
from tenpy.algorithms.purification import PurificationTEBD
from tenpy.algorithms.tdvp import TwoSiteTDVPEngine
from tenpy.algorithms.tebd import TEBDEngine
from tenpy.models.lattice import Chain
from tenpy.models.model import CouplingModel, MPOModel
from tenpy.models.xxz_chain import XXZChain
from tenpy.networks.mps import MPS
from tenpy.networks.purification_mps import PurificationMPS
from tenpy.networks.site import SpinHalfSite
from tenpy.tools.optimization import temporary_level

logging.getLogger("tenpy").setLevel(logging.ERROR)


def quimb_xx(length, end, step, smallest):
    """Return <Sz> after a quench from the Néel state. `smallest` is a Schmidt value."""
    ham = qtn.ham_1d_heis(length, j=(1.0, 1.0, 0.0))
    options = {"cutoff": smallest, "cutoff_mode": "abs"}
    tebd = qtn.TEBD(qtn.MPS_neel_state(length), ham, dt=step, split_opts=options, progbar=False)
    tebd.update_to(end, order=4)
    state, where = tebd.pt, {"cur_orthog": "calc"}
    heights = np.diag([0.5, -0.5])
    return np.real(
        [state.local_expectation_canonical(heights, k, info=where) for k in range(length)]
    )


def _xx_chain(length):
    return XXZChain({"L": length, "Jxx": 1.0, "Jz": 0.0, "hz": 0.0, "bc_MPS": "finite"})


def tenpy_xx(length, end, step, smallest):
    model, levels = _xx_chain(length), ["up", "down"] * (length // 2)
    state = MPS.from_product_state(model.lat.mps_sites(), levels, unit_cell_width=length)
    options = {"order": "4_opt", "dt": step, "N_steps": round(end / step)}
    options["trunc_params"] = {"svd_min": smallest, "chi_max": 1000}
    with temporary_level("skip_arg_checks"):
        TEBDEngine(state, model, options).run()
        return state.expectation_value("Sz")


def tenpy_long_range(length, power, bond_dim):
    """Return what evolves the Ising chain from all up. Its MPO is built beforehand.

    The first step is taken in two parts, since most of the error arises while the bonds are narrow.
    """
    terms = CouplingModel(Chain(length, SpinHalfSite(None)))
    terms.add_onsite(-1.0, 0, "Sigmax")
    for distance in range(1, length):
        terms.add_coupling(-(distance**-power), 0, "Sigmaz", 0, "Sigmaz", distance)
    model = MPOModel(terms.lat, terms.calc_H_MPO())

    def evolved(end, step, smallest):
        sites = model.lat.mps_sites()
        state = MPS.from_product_state(sites, ["up"] * length, unit_cell_width=length)
        options = {"lanczos_params": {"P_tol": 1e-12}}
        options["trunc_params"] = {"svd_min": smallest, "chi_max": bond_dim}
        with temporary_level("skip_arg_checks"):
            engine = TwoSiteTDVPEngine(state, model, options)
            for count, share in ((1, 0.3), (1, 0.7), (round(end / step) - 1, 1.0)):
                engine.run_evolution(count, share * step)
            return state.expectation_value("Sz")

    return evolved


def tenpy_thermal_xx(length, beta, step, smallest):
    """Return the energy, by gates of the fourth order."""
    model = _xx_chain(length)
    state = PurificationMPS.from_infiniteT(model.lat.mps_sites(), unit_cell_width=length)
    engine = PurificationTEBD(state, model, {"trunc_params": {"svd_min": smallest, "chi_max": 500}})
    with temporary_level("skip_arg_checks"):
        engine.calc_U(4, step, type_evo="imag")
        for _ in range(round(beta / 2 / step)):
            engine.evolve(1, step)
            state.canonical_form()
        return np.sum(model.bond_energies(state))
