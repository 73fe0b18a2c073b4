"""`order="anneal"`, on problems whose best order is known."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import quimb.tensor as qtn
import scipy.stats

import annealtn as atn
from annealtn.cli import main
from annealtn.contract.vectors import tensors_of
from annealtn.models import operator_sum
from annealtn.operators.kinds import checked_kind
from annealtn.ordering.information import mutual_information
from annealtn.ordering.weights import annealed
from annealtn.solvers import site_order
from tests.fock import Fock, with_adjoint
from tests.oracles import vector

pytestmark = pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")

PATH = np.random.default_rng(0).permutation(12).tolist()
HALF = atn.Charge([0, 1], 6)


def hidden_chain(site):
    """A strong chain through shuffled labels, among weak couplings of all pairs."""
    a, b = {"spin": ("S+", "S-"), "fermion": ("c+", "c")}.get(site, ("b+", "b"))
    weights = dict.fromkeys(itertools.combinations(range(12), 2), -0.01)
    weights |= dict.fromkeys(itertools.pairwise(PATH), -1.0)
    terms = [t for (i, j), w in weights.items() for t in with_adjoint(w, [(a, i), (b, j)])]
    return operator_sum(terms, site)


@pytest.mark.parametrize("kind", ["fermion", ("boson", 2)])
def test_the_mutual_information_is_that_of_the_first_two_sites_after_reordering(kind):
    kinds, rng = dict.fromkeys(range(4), kind), np.random.default_rng(1)
    a, b = ("c+", "c") if kind == "fermion" else ("b+", "b")
    pairs = itertools.combinations(range(4), 2)
    terms = [
        t for i, j in pairs for t in with_adjoint(complex(*rng.normal(size=2)), [(a, i), (b, j)])
    ]

    def ground(order):
        fock = Fock(dict.fromkeys(order, kind))
        return np.linalg.eigh(fock.matrix(terms))[1][:, 0].reshape(fock.dims)

    def entropy(psi, sites):
        return scipy.stats.entropy(np.linalg.svd(psi.reshape(len(psi) ** sites, -1))[1] ** 2)

    psi = ground(kinds)
    state = qtn.MatrixProductState.from_dense(psi, len(psi), cutoff=0.0)
    found = mutual_information(tensors_of(state), [checked_kind(kind)] * 4)
    for i, j in itertools.combinations(range(4), 2):
        psi = ground([i, j, *sorted(set(kinds) - {i, j})])
        exact = entropy(psi, 1) + entropy(psi.swapaxes(0, 1), 1) - entropy(psi, 2)
        assert found[i, j] == pytest.approx(exact, abs=1e-9)


@pytest.mark.parametrize("power", [2.0, 4.0])
def test_the_annealed_order_has_the_lowest_cost_of_all(power):
    rng = np.random.default_rng(2)
    weights = np.triu(rng.random((7, 7)) ** 4, 1)
    weights += weights.T

    def cost(order):
        return sum(weights[np.ix_(order[:k], order[k:])].sum() ** power for k in range(1, 7))

    found = annealed(weights, np.arange(7), power, 1.2, rng)
    assert cost(found) == pytest.approx(min(map(cost, itertools.permutations(range(7)))))


@pytest.mark.parametrize(
    ("site", "sector"), [("spin", None), ("fermion", HALF), (("boson", 1), HALF)]
)
def test_a_hidden_chain_is_found(site, sector):
    ham = hidden_chain(site)
    result = atn.anneal(ham, 4, order="anneal", sector=sector, seed=0)
    assert result.energy < atn.anneal(ham, 4, order=PATH, sector=sector, seed=0).energy + 1e-3
    psi = vector(result.state)
    assert np.vdot(psi, ham.reordered(result.sites).to_dense() @ psi) == pytest.approx(
        result.energy
    )


def test_the_verdict_names_an_order_that_is_plainly_poor():
    ham, options = hidden_chain("spin"), {"sector": HALF, "replicas": 1, "seed": 0}
    assert "order='anneal'" in atn.anneal(ham, 4, **options).verdict
    assert "order" not in atn.anneal(ham, 64, **options).verdict
    assert "order" not in atn.anneal(ham.reordered(PATH), 4, **options).verdict


def test_a_chain_keeps_the_order_and_the_bits_of_auto():
    ham = atn.models.heisenberg(10, magnetisation=0)
    auto, ours = (atn.anneal(ham, 6, order=order, seed=0) for order in ("auto", "anneal"))
    assert (ours.sites, ours.energy) == (auto.sites, auto.energy)


def test_it_resumes_and_runs_on_an_executor_with_the_same_bits(tmp_path, monkeypatch):
    ham, options = hidden_chain("spin"), {"order": "anneal", "sector": HALF, "replicas": 1}
    trial, calls = site_order._trial, []

    def dying(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise SystemExit
        return trial(*arguments)

    monkeypatch.setattr(site_order, "_trial", dying)
    with pytest.raises(SystemExit):
        atn.anneal(ham, 4, logdir=tmp_path, **options)
    resumed = atn.anneal(ham, 4, logdir=tmp_path, resume=True, **options)
    assert atn.anneal(ham, 4, logdir=tmp_path, resume=True, **options).sites == resumed.sites
    assert len(calls) == 4
    monkeypatch.undo()
    with ThreadPoolExecutor(2) as pool:
        whole = atn.anneal(ham, 4, seed=resumed.seed, executor=pool, **options)
    assert (whole.sites, whole.energy) == (resumed.sites, pytest.approx(resumed.energy, abs=1e-12))
    with pytest.raises(atn.AnnealError, match="resume=True"):
        atn.anneal(ham, 4, logdir=tmp_path, **options)
    with pytest.raises(atn.AnnealError, match="another Hamiltonian"):
        atn.anneal(2 * ham, 4, logdir=tmp_path, resume=True, **options)


def test_with_no_time_there_is_no_trial(monkeypatch):
    monkeypatch.setattr(site_order, "_trial", None)
    assert len(atn.anneal(hidden_chain("spin"), 4, order="anneal", max_time=1e-6).sites) == 12


def test_other_solvers_and_the_shell_take_it(capsys):
    ham, options = hidden_chain("spin"), {"order": "anneal", "sector": HALF, "replicas": 1}
    (lowest,) = atn.lowest_states(ham, 1, 4, seed=0, **options)
    assert atn.Annealer(ham, 4, seed=0, **options).result().sites == lowest.sites != ham.sites
    words = "run heisenberg -n 2x4 --order anneal --bond-dim 4 --replicas 1 --seed 0 --json"
    assert main(words.split()) == 0
    assert json.loads(capsys.readouterr().out)["energy"] < -4.2


def test_what_cannot_be_reordered_is_refused():
    with pytest.raises(atn.AnnealError, match="bare MPO"):
        atn.anneal(qtn.MPO_ham_heis(8), 4, order="anneal")
    with pytest.raises(atn.AnnealError, match="Drop p0"):
        atn.anneal(atn.models.ising(8), 4, order="anneal", p0=qtn.MPS_neel_state(8))
