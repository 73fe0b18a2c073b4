"""Runs that go on from a state or from a result."""

from itertools import pairwise

import numpy as np
import pytest

import annealtn as atn
from annealtn.proposals.sweep.walker import SweepWalker
from tests.glasses import couplings

pytestmark = pytest.mark.filterwarnings("error::annealtn.AnnealWarning")


@pytest.mark.parametrize("replicas", [1, "auto"])
@pytest.mark.parametrize("sector", [{}, {"magnetisation": 0}])
def test_the_next_point_of_a_scan_takes_fewer_wide_sweeps(sector, replicas, monkeypatch):
    widths, swept = [], SweepWalker.swept

    def counting(walker, *arguments, **options):
        widths.append(walker._target.space.bond_dim)
        return swept(walker, *arguments, **options)

    def work(**options):
        widths.clear()
        result = atn.anneal(ham, 48, replicas=replicas, tol=1e-8, seed=0, **options)
        return result.energy, sum(np.array(widths, float) ** 3)

    last = atn.anneal(atn.models.heisenberg(24, anisotropy=0.98, **sector), 48, seed=0)
    ham = atn.models.heisenberg(24, **sector)
    monkeypatch.setattr(SweepWalker, "swept", counting)
    (cold, cold_work), (warm, warm_work) = work(), work(p0=last)
    assert warm == pytest.approx(cold, abs=1e-6)
    assert warm_work < 2 * cold_work


def test_a_result_keeps_its_order_of_sites():
    labels = np.random.default_rng(0).permutation(10).tolist()
    ham = atn.models.ising_glass(couplings(pairwise(labels), 0), field=1.0)
    first = atn.anneal(ham, 4, order="auto", seed=0)
    assert first.sites != ham.sites
    for order in (None, "auto", first.sites):
        again = atn.anneal(ham, 4, p0=first, order=order, steps=0, polish=False, seed=0)
        assert (again.sites, again.energy) == (first.sites, pytest.approx(first.energy))
    assert atn.Annealer(ham, 4, p0=first, seed=0).result().energy <= first.energy + 1e-12
    with pytest.raises(atn.AnnealError, match="another order"):
        atn.anneal(ham, 4, p0=first, order=ham.sites)
    with pytest.raises(atn.AnnealError, match=r"result on 10 sites.*has 9"):
        atn.anneal(atn.models.ising(9), 4, p0=first)
