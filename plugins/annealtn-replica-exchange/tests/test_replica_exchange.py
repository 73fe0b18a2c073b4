"""The strategy, against closed forms and enumeration."""

import re
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from annealtn_replica_exchange import ReplicaExchange, exchange

import annealtn as atn
from annealtn.testing import check_strategy


class Observed(ReplicaExchange):
    """Notes the ladder and the values on it after each step."""

    def step(self, search, state):
        going = super().step(search, state)
        betas = self.betas(state["gaps"]) / search.stage().melting_temperature
        values = np.reshape([r.value for r in state["replicas"]], (-1, self.temperatures))
        vars(self).setdefault("seen", []).append((betas, values))
        return going


@pytest.mark.parametrize("bond_dim", [1, 2])
def test_it_passes_the_check(bond_dim):
    check_strategy(ReplicaExchange(temperatures=3), bond_dim=bond_dim, steps=12)


def test_an_exchange_follows_the_metropolis_rule():
    pairs = [SimpleNamespace(value=value) for value in (1.0, 0.5) * 4000]
    (chance,) = exchange(pairs, np.array([1.0, 3.0]), 0, np.random.default_rng(0))
    assert chance == pytest.approx(np.exp(-1))
    assert np.mean([hot.value == 0.5 for hot in pairs[::2]]) == pytest.approx(chance, abs=0.025)


@pytest.fixture(scope="module")
def free_spins():
    """The settled half of a run on ten spins in a unit field."""
    strategy = Observed(temperatures=8, ladders=16, interval=1)
    spins = atn.models.ising(10, coupling=0.0)
    atn.anneal(spins, 1, strategy=strategy, dtype=complex, steps=600, seed=0)
    return strategy.seen[-1][0], np.concatenate([values for _, values in strategy.seen[301:]])


def test_each_rung_keeps_its_boltzmann_distribution(free_spins):
    betas, values = free_spins
    error = values.std(axis=0) / np.sqrt(len(values))
    assert np.all(abs(values.mean(axis=0) - 10 * (1 / betas - 1 / np.tanh(betas))) < 4 * error)


def test_the_ladder_adapts_until_exchanges_are_equally_likely(free_spins):
    """On a geometric ladder the chances would run from 0.5 down to 0.1."""
    betas, values = free_spins
    pairs = values[1:, 1:] - values[:-1, :-1]  # of different ladders, so that they are independent
    chances = np.exp(np.minimum(np.diff(betas) * pairs, 0)).mean(axis=0)
    assert np.ptp(chances) < 0.08


def test_a_classical_glass_reaches_the_enumerated_optimum():
    rng = np.random.default_rng(0)
    weights = {pair: rng.normal() for pair in combinations(range(14), 2)}
    spins = 1 - 2 * (np.arange(2**13)[:, None] >> np.arange(14) & 1)
    exact = sum(weight * spins[:, i] * spins[:, j] for (i, j), weight in weights.items()).min()
    glass = atn.models.ising_glass(weights)
    result = atn.anneal(glass, 1, strategy=ReplicaExchange(), steps=200, seed=0)
    assert (result.energy, result.minima[0].families) == (pytest.approx(exact), 2)


def test_bad_options_are_named():
    with pytest.raises(ValueError, match="temperatures"):
        ReplicaExchange(temperatures=1)
    with pytest.raises(atn.AnnealError, match="drop the schedule"):
        atn.anneal(atn.models.ising(4), 2, strategy=ReplicaExchange(), schedule="zero")


def test_the_readme_runs():
    text = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    exec(example, {})
