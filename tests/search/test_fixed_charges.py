"""Basins at fixed charges, each of which random starts alone would miss."""

from itertools import combinations
from unittest.mock import patch

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.search.generations import Generations
from tests.benchmarks.sector_models import N, distances, parity_glass

pytestmark = pytest.mark.filterwarnings("error::annealtn.AnnealWarning")

ANISOTROPY = 1.7


def ferromagnet(sites, **options):
    return atn.models.heisenberg(sites, anisotropy=-ANISOTROPY, **options)


def one_wall(sites):
    """Exact, but for terms that vanish exponentially with the length."""
    return -ANISOTROPY * (sites - 1) / 4 + (ANISOTROPY**2 - 1) ** 0.5 / 2


@pytest.mark.parametrize(("sites", "seed"), [(60, 0), (60, 1), (60, 2), (100, 0)])
def test_the_ferromagnet_has_one_wall(sites, seed):
    result = atn.anneal(ferromagnet(sites, magnetisation=0), 32, seed=seed)
    assert result.energy == pytest.approx(one_wall(sites), abs=1e-6)


def test_its_first_excited_state_is_the_mirror_image():
    levels = atn.lowest_states(ferromagnet(40, magnetisation=0), 2, 8, seed=0)
    assert [level.energy for level in levels] == pytest.approx([one_wall(40)] * 2, abs=1e-5)


@pytest.mark.parametrize(
    ("ham", "bond_dim"),
    [
        (atn.models.heisenberg(60, magnetisation=0), 32),
        (atn.models.hubbard(40, particles=(20, 20)), 64),
    ],
)
def test_the_probes_of_a_smooth_chain_agree_at_once(ham, bond_dim):
    """Left to themselves, they would stop growing at different bond dimensions."""
    with patch.object(Generations, "step", autospec=True, side_effect=Generations.step) as step:
        assert atn.anneal(ham, bond_dim, seed=0).converged
    assert step.call_count == 1


def classical_coulomb_glass(rng, shape):
    sites = np.prod(shape)
    couplings, potentials = np.zeros((sites, sites)), rng.uniform(-9, 0, sites)
    for i, j, distance in distances(shape):
        couplings[i, j] = 2 / distance
    terms = [((i, j), [couplings[i, j] * N, N]) for i, j in combinations(range(sites), 2)]
    ham = atn.models.local_terms(terms + [((i,), potentials[i] * N) for i in range(sites)])
    states = (np.arange(2**sites)[:, None] >> np.arange(sites) & 1).astype(float)
    return ham, states.sum(axis=1), ((states @ couplings) * states).sum(1) + states @ potentials


@pytest.mark.parametrize("seed", range(3))
def test_particles_find_their_places_beside_enumeration(seed):
    ham, particles, energies = classical_coulomb_glass(np.random.default_rng(seed), (6, 3))
    result = atn.anneal(ham, 1, sector=atn.Charge([0, 1], 8), seed=seed)
    assert result.energy == pytest.approx(energies[particles == 8].min())


def test_the_best_sector_of_a_droplet_is_found():
    """A field on the left half makes one wall worth its cost, and fixes the magnetisation."""
    chain, field = ferromagnet(24).to_mpo(), qtn.SpinHam1D()
    for k in range(24):
        field[k] += (1.0 if k < 9 else -0.5), "Z"
    ham = chain + field.build_mpo(24)
    result, free = atn.anneal(ham, 8, sector="auto", seed=0), atn.anneal(ham, 8, seed=0)
    assert result.sector == (atn.Charge([0, 1], 9),)
    assert result.energy == pytest.approx(free.energy, abs=1e-6)


def test_a_glass_whose_minima_are_cat_states():
    """Both parities are as low as a state that breaks the symmetry, at half the bond dimension."""
    ham, odd = parity_glass(np.random.default_rng(0), (8, 5), field=0.3)
    free = atn.anneal(ham, 4, seed=0)
    assert atn.anneal(ham, 8, sector=odd, seed=0).energy < free.energy + 2e-4 * 40


def test_a_wide_start_in_a_poor_basin_does_not_win_by_its_bonds():
    ham = ferromagnet(80, magnetisation=0)
    walls = qtn.MPS_computational_state("0" * 20 + "1" * 40 + "0" * 20)
    trapped = atn.anneal(ham, 16, p0=walls, schedule="zero", seed=0)
    assert trapped.energy > one_wall(80) + 0.5
    assert atn.anneal(ham, 16, p0=trapped, seed=0).energy == pytest.approx(one_wall(80), abs=1e-6)
