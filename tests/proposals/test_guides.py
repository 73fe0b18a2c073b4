"""The product states that choose a basin at fixed charges, judged by dense matrices."""

from functools import reduce

import numpy as np
import pytest
import quimb.tensor as qtn
from hypothesis import given, settings
from hypothesis import strategies as st

import annealtn as atn
from annealtn.operators import hermitian_strings
from annealtn.proposals.guides.lattice import guiding_strings
from tests.oracles import vector
from tests.sectors import random_case, totals

MODULI = st.sampled_from([[None], [2], [3], [None, None], [None, 2]])
CASES = given(st.integers(0, 2**32), MODULI, st.booleans())
QUICK = settings(derandomize=True, database=None, deadline=None, max_examples=20)


def guides_for(ham, sector, bond_dim=64):
    """Return the run's target, and its guides by whether they are discrete."""
    config = atn.Annealer(ham, bond_dim, sector=sector, seed=0).config
    target = atn.Target(atn.objectives.Energy(ham), atn.ansatz.SymmetricMPS(), config.space)
    return target, {each.discrete: each for each in atn.proposals.BlockSweep().guides(target)}


def annealed(target, guide, betas, seed=0):
    rng, space = np.random.default_rng(seed), target.space
    product = atn.Space(space.sites, space.dims, space.grid, 1, space.dtype, space.sector)
    config = guide.random(product, rng)
    rows, values = guide.advance_batch(target, config.data[None], betas, rng)
    return config.with_data(rows[0]), values[0]


def amplitudes(config):
    return reduce(np.kron, (block[:, 0] for block in config.blocks))


def few_site_terms(case, dims):
    """The case's matrix as terms, since a guide sees only the pairs of a bare MPO."""
    return atn.models.local_terms({tuple(range(len(dims))): case.matrix}, dims)


def dims_of(case):
    return [case.ham.phys_dim(k) for k in range(case.ham.L)]


@QUICK
@CASES
def test_basis_states_stay_in_the_sector_and_cool_to_its_lowest(seed, moduli, real):
    case = random_case(seed, moduli, real)
    target, guides = guides_for(few_site_terms(case, dims_of(case)), case.charges)
    energies, met = case.matrix.diagonal().real, []
    for run in range(12):
        config, value = annealed(target, guides[True], [*np.geomspace(0.01, 3, 30), np.inf], run)
        (state,) = np.flatnonzero(amplitudes(config))
        assert case.inside[state]
        assert value == pytest.approx(energies[state])
        met.append(value)
    assert min(met) == pytest.approx(energies[case.inside].min())


@pytest.mark.parametrize("hopping", [1.0, np.exp(0.7j)])
def test_a_mean_field_holds_the_mean_charge_and_is_superfluid(hopping):
    ham = atn.models.bose_hubbard(5, hopping=hopping, interaction=2, max_occupation=2, particles=4)
    target, guides = guides_for(ham, None)
    config, value = annealed(target, guides[False], [*np.geomspace(0.1, 100, 60), *[np.inf] * 9])
    psi = amplitudes(config)
    energy, excess = np.vdot(psi, ham.to_dense() @ psi).real, abs(psi) ** 2 @ totals([range(3)] * 5)
    assert abs(excess - 4) < 0.3
    assert value == pytest.approx(energy, abs=0.1)  # which differ by the charge's small excess
    doubles = np.linspace(0, 0.4, 200)
    empty, single = 0.2 + doubles, 0.8 - 2 * doubles
    order = np.sqrt(empty * single) + np.sqrt(2 * single * doubles)
    assert value < min(-8 * order**2 + 5 * 2 * doubles)  # the best uniform superfluid


@QUICK
@CASES
def test_a_mean_field_grows_into_its_part_in_the_sector(seed, moduli, real):
    case = random_case(seed, moduli, real)
    target, guides = guides_for(case.ham, case.charges)
    if False in guides:
        config, _ = annealed(target, guides[False], [])
        grown = guides[False].grow(config, target.space, np.random.default_rng(0))
        psi, part = vector(target.ansatz.to_state(grown)), amplitudes(config) * case.inside
        assert not psi[~case.inside].any()
        assert abs(np.vdot(psi, part)) / np.linalg.norm(part) > 0.99


def test_an_mpo_whose_terms_cannot_be_listed_guides_by_its_pairs():
    length = 30
    z, eye = np.diag([1.0, -1]), np.eye(2)
    tensor = np.zeros((3, 3, 2, 2))
    tensor[0, 0] = tensor[2, 2] = eye
    tensor[0, 1], tensor[1, 2], tensor[1, 1] = z, -z, 0.5 * eye + 0.2 * z
    tensors = [tensor] * length
    mpo = qtn.MatrixProductOperator([tensors[0][0], *tensors[1:-1], tensors[-1][:, 2]])
    target, _ = guides_for(mpo, atn.Charge([0, 1], 15), 2)
    assert hermitian_strings(target.observables[0]) is None
    strings, _ = guiding_strings(target)
    for distance in (1, 2, 7):
        assert strings[(4, 3), (4 + distance, 3)] == pytest.approx(-(0.5 ** (distance - 1)))
