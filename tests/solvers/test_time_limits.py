"""Every solver keeps to `max_time`, on a clock that each look moves on by a millisecond."""

import warnings
from functools import partial
from itertools import count
from types import SimpleNamespace

import pytest

import annealtn as atn
from annealtn.engine import clock
from annealtn.operators import channels
from annealtn.proposals.heat_bath import move
from annealtn.proposals.heat_bath.move import HeatBath
from annealtn.solvers.setup import Setup
from tests.long_calls import annealer, long_calls, random_paulis

CALLS = long_calls(1)


def ticking(step):
    ticks = count()
    return SimpleNamespace(perf_counter=lambda: step * next(ticks))


@pytest.mark.parametrize("name", CALLS)
def test_a_solver_ends_in_time_and_says_so(name, monkeypatch):
    model, solve = CALLS[name]
    fake = ticking(1e-3)
    monkeypatch.setattr(clock, "now", fake.perf_counter)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve(model(), max_time=0.02)
    assert 0.01 < clock.now() < 0.25
    if name != "Annealer":  # which was given its steps, and so never warns
        assert any("max_time" in str(each.message) for each in caught)


def test_levels_that_time_cuts_short_name_their_own_bond_dimension(monkeypatch):
    monkeypatch.setattr(clock, "now", ticking(1e-3).perf_counter)
    ham = atn.models.heisenberg(40, spin=1, magnetisation=0)
    with pytest.warns(atn.AnnealWarning):
        levels = atn.lowest_states(ham, 3, 128, max_time=0.15, seed=0)
    for level in levels:
        assert f"at bond dimension {level.bond_dim}, below" in level.verdict


@pytest.mark.parametrize(
    "solve",
    [
        partial(atn.anneal, bond_dim=4),
        partial(annealer, bond_dim=4),
        partial(atn.lowest_states, k=2, bond_dim=4),
        partial(atn.evolve, p0=[0] * 12, times=[1.0], bond_dim=4),
        partial(atn.thermal_average, observable="Sz", temperature=1.0, bond_dim=4),
    ],
)
def test_an_mpo_that_outlasts_max_time_is_refused_and_can_be_built_later(solve, monkeypatch):
    ham = random_paulis(200, 12)
    monkeypatch.setattr(channels, "time", ticking(1.0))
    with pytest.raises(atn.AnnealError, match="max_time=3 ran out while the MPO of 200 terms"):
        solve(ham, max_time=3)
    assert (ham.mpo.values == random_paulis(200, 12).mpo.values).all()


@pytest.mark.parametrize(("most", "is_bath"), [(10**7, True), (1000, False)])
def test_many_long_terms_are_swept_through_their_mpo(most, is_bath, monkeypatch):
    monkeypatch.setattr(move, "_MOST_PRODUCTS", most)
    stage = Setup.checked(random_paulis(200, 12), 1).problem().stage()
    assert isinstance(stage._proposal.component, HeatBath) == is_bath
