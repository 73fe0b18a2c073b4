"""Extrapolated energies, against closed forms and exact diagonalisation."""

import numpy as np
import pytest

import annealtn as atn
from tests.benchmarks.extrapolation import ising_chain, problems

pytestmark = pytest.mark.filterwarnings("ignore::annealtn.AnnealWarning")


def series(ham, bonds):
    return [atn.anneal(ham, bond, ansatz="mps", replicas=1, seed=0) for bond in bonds]


def test_the_error_holds_and_the_estimate_beats_the_widest_bond():
    inside = nearer = 0
    for ham, exact in problems(3):
        results = series(ham, (4, 8, 16))
        fit = atn.extrapolate(results)
        inside += abs(fit.energy - exact) <= 2 * fit.error
        nearer += abs(fit.energy - exact) < results[-1].energy - exact
        assert fit.error < 5 * (results[-1].energy - exact)
    assert min(inside, nearer) >= 18


def test_exact_results_stay_exact_and_can_be_drawn():
    ham, exact = ising_chain(6, 1.0)
    for bonds in ((8, 16), (2, 8, 16)):
        fit = atn.extrapolate(series(ham, bonds))
        assert abs(fit.energy - exact) <= 2 * fit.error < 1e-9
    points = fit.plot()[1]["all"].lines[-1].get_xydata()
    assert np.array_equal(points, np.column_stack([fit.variances, fit.energies - fit.energy]))


def test_bad_input_is_named():
    (narrow,), (other,) = (series(atn.models.ising(10, field=h), [2]) for h in (1.0, 1.1))
    for results, message in (
        ([narrow], "two or more"),
        (narrow, "two or more"),
        ([1.0, 2.0], "two or more"),
        ([narrow, narrow], "no trend"),
        ([narrow, other], "different Hamiltonians"),
    ):
        with pytest.raises(atn.AnnealError, match=message):
            atn.extrapolate(results)
