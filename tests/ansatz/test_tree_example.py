"""The manual's tree tensor network. Its energy is asserted where the manual's scripts run."""

from pathlib import Path

import pytest

import annealtn as atn
from annealtn.testing import check_ansatz


@pytest.fixture
def tree(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs" / "examples")
    from tree_ansatz import Tree

    return Tree()


def test_it_passes_the_check(tree):
    check_ansatz(tree, atn.models.ising(8))
    with pytest.raises(atn.AnnealError, match="not 6"):
        check_ansatz(tree, atn.models.ising(6))


def test_it_gets_gradient_moves(tree):
    def values(proposal):
        options = {"ansatz": tree, "proposal": proposal, "steps": 3, "polish": False, "seed": 0}
        return list(atn.anneal(atn.models.ising(8), 4, **options).history.value)

    assert values(None) == values("langevin") != values("haar_site")
