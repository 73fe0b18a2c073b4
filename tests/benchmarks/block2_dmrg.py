"""block2's DMRG, with abelian charges, as a peer. It is GPL, and only this file calls it."""

import tempfile
from pathlib import Path

import numpy as np
from pyblock2.driver.core import DMRGDriver, SymmetryTypes

from tests.benchmarks.measure import Outcome, timed

_IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None  # it writes every environment


def run(model, bond_dims, final_sweeps, seed, noise=1e-4, products=8, densities=None):
    """Two-site sweeps at `bond_dims` with falling noise, then one-site sweeps, each one way.

    The hole density of each site is appended to the list `densities`, if one is given.
    """
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY) as scratch:
        symmetry = SymmetryTypes.SZ if model.particles else SymmetryTypes.SGB
        driver = DMRGDriver(scratch=scratch, symm_type=symmetry, n_threads=1, stack_mem=4 << 30)
        driver.bw.b.Random.rand_seed(seed + 1)
        mpo, count = _operator(driver, model), len(bond_dims)
        # From an unguided random state, particles must first be carried along the whole chain.
        filling = sum(model.particles or ()) / model.length
        start = {"occs": [filling] * model.length} if model.particles else {}

        def solve():
            state = driver.get_random_mps(tag="ket", bond_dim=bond_dims[0], **start)
            energy = driver.dmrg(
                mpo,
                state,
                n_sweeps=count + final_sweeps,
                bond_dims=list(bond_dims),
                noises=[*np.geomspace(noise, noise / 100, count - 1), 0.0],
                thrds=[*np.geomspace(1e-5, 1e-8, count)],
                tol=0.0,
                cutoff=1e-20,
                dav_max_iter=products,
                twosite_to_onesite=count,
            )
            return state, energy

        seconds, (state, energy) = timed(solve)
        if densities is not None:
            densities.append(1 - sum(np.diagonal(each) for each in driver.get_1pdm(state)))
        driver.finalize()
    return Outcome(seconds, float(energy))


def _operator(driver, model):
    if model.particles:
        up, down = model.particles
        driver.initialize_system(n_sites=model.length, n_elec=up + down, spin=up - down)
        builder = driver.expr_builder()
        for i, j, weight in model.bonds():
            for term in ("cd", "CD"):
                builder.add_term(term, [i, j, j, i], -weight)
        for k in range(model.length):
            builder.add_term("cdCD", [k] * 4, model.interaction)
        return driver.get_mpo(builder.finalize())
    driver.initialize_system(n_sites=model.length, heis_twos=1, heis_twosz=0)
    builder = driver.expr_builder()
    for i, j, weight in model.bonds():
        for term, factor in (("PM", 0.5), ("MP", 0.5), ("ZZ", 1.0)):
            builder.add_term(term, [i, j], factor * weight)
    return driver.get_mpo(builder.finalize(adjust_order=True, fermionic_ops=""))


def molecule(path, bond_dim, uses_spin):
    """Its genetic order, eight two-site sweeps with falling noise, and four one-site ones.

    The time includes the order and the MPO, and not the reading.
    """
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY) as scratch:
        symmetry = SymmetryTypes.SU2 if uses_spin else SymmetryTypes.SZ
        driver = DMRGDriver(scratch=scratch, symm_type=symmetry, n_threads=1, stack_mem=4 << 30)
        driver.bw.b.Random.rand_seed(1)
        driver.read_fcidump(str(path), pg="d2h", iprint=0)
        driver.initialize_system(driver.n_sites, driver.n_elec, driver.spin, orb_sym=driver.orb_sym)

        def solve():
            mpo = driver.get_qc_mpo(driver.h1e, driver.g2e, driver.ecore, reorder="gaopt", iprint=0)
            return driver.dmrg(
                mpo,
                driver.get_random_mps(tag="ket", bond_dim=bond_dim // 2),
                n_sweeps=12,
                bond_dims=[bond_dim // 2] * 2 + [bond_dim] * 6,
                noises=[*np.geomspace(1e-4, 1e-6, 7), 0.0],
                thrds=[*np.geomspace(1e-5, 1e-8, 8)],
                tol=0.0,
                dav_max_iter=20,
                twosite_to_onesite=8,
            )

        seconds, energy = timed(solve)
        driver.finalize()
    return Outcome(seconds, float(energy))
