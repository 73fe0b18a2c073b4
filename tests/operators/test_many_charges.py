"""More charges than one integer has digits for."""

import numpy as np
import pytest

import annealtn as atn
from annealtn.operators import digits
from annealtn.operators.symmetry import symmetry_of
from tests import gauge_theories as gauge
from tests.oracles import Z, vector
from tests.sectors import Case, in_sector

pytestmark = pytest.mark.filterwarnings("error::annealtn.AnnealWarning")


@pytest.fixture
def largest_key(monkeypatch):
    """Set the room in a key, so that a system can be both too large for it and diagonalised."""
    symmetry_of.cache_clear()
    yield lambda room: monkeypatch.setattr(digits, "LARGEST_KEY", room)
    symmetry_of.cache_clear()


@pytest.mark.parametrize(
    ("theory", "energy", "size", "room"),
    [
        (gauge.z2_ladder, gauge.z2_ladder_energy, 3, 2**7),
        (gauge.link_chain, gauge.link_chain_energy, 6, 2**14),
    ],
)
def test_combined_charges_give_the_exact_state(theory, energy, size, room, largest_key):
    largest_key(room)
    ham, laws = theory(size, 0.7)
    assert symmetry_of(tuple(laws), ham.sites, ham.dims)._digits.mixing is not None
    case = Case(ham, laws, ham.to_dense(), in_sector(laws, ham.sites))
    result = atn.anneal(ham, 8, sector=laws, seed=0)
    assert result.energy == pytest.approx(case.levels[0], abs=1e-9)
    assert not vector(result.state)[~case.inside].any()
    assert energy(size, 0.7) == pytest.approx(case.levels[0], abs=1e-9)


def test_charges_that_share_a_key_are_refused(largest_key):
    largest_key(2)
    ham, laws = gauge.z2_ladder(3, 0.7)
    with pytest.raises(atn.AnnealError, match="told apart"):
        atn.anneal(ham, 8, sector=laws)


def test_eighty_gauss_laws_of_a_z2_theory(tmp_path):
    ham, laws = gauge.z2_ladder(39, 0.7)
    result = atn.anneal(ham, 16, sector=laws, replicas=1, seed=0)
    assert result.energy == pytest.approx(gauge.z2_ladder_energy(39, 0.7), abs=1e-7)
    result.save(tmp_path / "result.npz")
    assert atn.load(tmp_path / "result.npz").variance == pytest.approx(result.variance)


def test_forty_gauss_laws_of_a_u1_theory():
    """It has a gap, so each two more vertices soon add the same energy."""
    ham, laws = gauge.link_chain(40, 0.7)
    shorter, longer = (gauge.link_chain_energy(vertices, 0.7) for vertices in (18, 20))
    result = atn.anneal(ham, 16, sector=laws, replicas=1, seed=0)
    assert result.energy == pytest.approx(longer + 10 * (longer - shorter), abs=1e-7)


def test_many_charges_of_several_kinds_keep_their_values():
    """Each site is pinned to its level by one charge, and a field pulls it away from that."""
    sites, moduli = range(120), [2, 3, None] * 40
    levels = np.random.default_rng(0).integers(2, size=len(sites)).tolist()
    laws = [atn.Charge({j: [0, int(j == k)] for j in sites}, levels[k], moduli[k]) for k in sites]
    ham = atn.models.local_terms({(k,): (1 - 2 * levels[k]) * Z for k in sites})
    assert atn.anneal(ham, 2, sector=laws, replicas=1, seed=0).energy == pytest.approx(len(sites))


def test_a_term_that_breaks_one_of_many_laws_is_named():
    ham, laws = gauge.link_chain(40, 0.7)
    laws.append(atn.Charge({k: [0, int(k == 41)] for k in ham.sites}, 0))
    with pytest.raises(atn.AnnealError, match=r"does not conserve.*site 41"):
        atn.anneal(ham, 4, sector=laws)
