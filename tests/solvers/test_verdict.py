"""Whether a run says so when it has not converged, and keeps quiet when it has."""

import json
from itertools import count

import numpy as np
import pytest

import annealtn as atn
from annealtn.ansatz.peps import descent as peps_descent
from annealtn.cli import main
from annealtn.engine import clock
from annealtn.proposals.sweep import descent
from annealtn.search import settings
from annealtn.solvers import ground_state
from tests.glasses import couplings, lattice_edges

pytestmark = pytest.mark.filterwarnings("error::annealtn.AnnealWarning")

CHAIN = atn.models.heisenberg(30)
GLASS = atn.models.ising_glass(couplings(lattice_edges((6, 6, 6)), 0))


def warned(match, solve):
    with pytest.warns(atn.AnnealWarning, match=match) as caught:
        result = solve()
    assert (len(caught), caught[0].filename) == (1, __file__)
    return result


def test_an_easy_run_is_converged_and_says_why():
    result = atn.anneal(CHAIN, 8, seed=0)
    assert (result.converged, result.bond_dim) == (True, 8)
    assert "2 independent tries" in result.verdict
    assert repr(result).endswith("; converged)")


def test_the_bond_dimension_is_the_states_own():
    assert atn.anneal(atn.models.ising(4), 64, seed=0).bond_dim == 4


def test_families_that_disagree_warn_once_though_each_is_an_eigenstate(tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "MOST_WORK", 0)
    options = {"replicas": 4, "seed": 0, "logdir": tmp_path, "resume": True}
    result = warned("reached only once", lambda: atn.anneal(GLASS, 1, **options))
    assert result.variance < 1e-12
    assert not result.converged
    assert result.verdict in repr(result)
    assert "NOT converged" in result.plot()[0].get_suptitle()
    resumed = warned("reached only once", lambda: atn.anneal(GLASS, 1, **options))
    for again in (resumed, atn.load(tmp_path / "result.npz")):
        assert (again.converged, again.verdict) == (False, result.verdict)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"replicas": 4, "steps": 10}, "reached only once"),
        ({"replicas": 1, "polish": False}, "No polish"),
        ({"callback": lambda _: True}, "callback"),
    ],
)
def test_effort_that_the_user_chose_is_judged_without_nagging(options, reason):
    result = atn.anneal(GLASS, 1, seed=0, **options)
    assert not result.converged
    assert reason in result.verdict


def test_a_minimum_that_too_few_families_confirm_is_in_doubt(monkeypatch):
    monkeypatch.setattr(settings, "CONFIRMATIONS", 20)
    monkeypatch.setattr(settings, "GENERATIONS", settings.GENERATIONS[:2])
    glass = atn.models.ising_glass(couplings(lattice_edges((7, 7)), 1), field=0.5)
    result = warned(r"Only \d of \d independent tries", lambda: atn.anneal(glass, 2, seed=0))
    assert result.minima[0].families > 1


def test_a_polish_that_ends_on_its_cap_says_so(monkeypatch):
    monkeypatch.setattr(descent, "MAX_SWEEPS", 1)
    assert not warned("cap", lambda: atn.anneal(CHAIN, 8, replicas=1, seed=0)).converged
    warned("State 0 is not", lambda: atn.lowest_states(CHAIN, 2, 4, replicas=1, seed=0))


def test_but_not_where_the_state_is_exact(monkeypatch):
    monkeypatch.setattr(descent, "MAX_SWEEPS", 1)
    field = atn.models.ising(10, coupling=0.0)
    assert atn.anneal(field, 2, replicas=1, seed=0).converged


@pytest.fixture
def ticking(monkeypatch):
    """A clock on which each look takes a millisecond, so that no machine's speed matters."""
    ticks = count()
    monkeypatch.setattr(clock, "now", lambda: 1e-3 * next(ticks))
    return clock.now


@pytest.mark.parametrize("seconds", [0.01, 0.04])
def test_max_time_reports_the_bond_dimension_that_it_reached(ticking, seconds):
    result = warned("max_time", lambda: atn.anneal(CHAIN, 256, max_time=seconds, seed=0))
    assert f"bond dimension {result.bond_dim}," in result.verdict
    assert result.bond_dim == result.state.max_bond() < 256
    assert ticking() < 1.2 * seconds + 0.15


def test_tol_ends_the_polish_sooner_and_is_kept():
    ham = atn.models.heisenberg(60)
    best, rough = (atn.anneal(ham, 16, replicas=1, tol=tol, seed=0) for tol in (1e-12, 1e-5))
    assert rough.converged
    assert 1e-12 < (rough.energy - best.energy) / abs(best.energy) < 1e-5


@pytest.mark.parametrize("tol", [0, -1.0, np.nan, "fine"])
def test_a_bad_tol_is_refused(tol):
    with pytest.raises(atn.AnnealError, match="tol"):
        atn.anneal(CHAIN, 2, tol=tol)


def test_the_command_prints_the_verdict(capsys):
    main(["run", "ising", "-n", "4", "-D", "64", "--tol", "1e-9", "--seed", "0", "--json"])
    report = json.loads(capsys.readouterr().out)
    assert (report["converged"], report["bond_dim_reached"]) == (True, 4)
    assert "independent tries" in report["verdict"]


def test_a_classical_run_with_no_time_to_anneal_says_so():
    warned("only a brief search", lambda: atn.anneal(GLASS, 1, max_time=1e-6, seed=0))


@pytest.mark.parametrize("seed", range(4))
def test_a_converged_start_stays_converged_and_is_no_independent_try(seed):
    ham = atn.models.heisenberg(20)
    again = atn.anneal(ham, 4, p0=atn.anneal(ham, 4, seed=seed).state, seed=seed)
    assert (again.converged, again.minima[0].families) == (True, 2)


def test_sectors_that_were_not_compared_stay_in_doubt_on_resuming(tmp_path, monkeypatch):
    monkeypatch.setattr(ground_state, "_COMPARING_TIME", 0.0)
    options = {"sector": "auto", "max_time": 1000, "replicas": 1, "logdir": tmp_path, "seed": 0}
    for _ in range(2):
        warned(
            "before the sectors had been compared",
            lambda: atn.anneal(atn.models.heisenberg(6, field=1.2), 8, resume=True, **options),
        )


def test_a_peps_polish_that_ends_on_its_cap_says_so(monkeypatch):
    monkeypatch.setattr(peps_descent, "_MAX_BATCHES", 1)
    monkeypatch.setattr(peps_descent, "_BATCH", 8)
    warned("on a cap", lambda: atn.anneal(atn.models.heisenberg((3, 3)), 2, replicas=1, seed=0))
