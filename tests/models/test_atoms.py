"""The Rydberg model, against a matrix written out by hand."""

import json
from functools import reduce
from itertools import combinations

import numpy as np
import pytest

import annealtn as atn
from annealtn.cli import main
from tests.oracles import X, lowest

POINTS = [(0, 0), (0, 1), (1.5, 0.25), (2, 2)]


def dense(points, radius, detuning, rabi=1.0, cutoff=np.inf):
    def on(k, matrix):
        return reduce(np.kron, [matrix if j == k else np.eye(2) for j in range(len(points))])

    n = [on(k, np.diag([0, 1])) for k in range(len(points))]
    matrix = sum(rabi / 2 * on(k, X) - detuning * n[k] for k in range(len(points)))
    for i, j in combinations(range(len(points)), 2):
        distance = np.linalg.norm(np.subtract(points[i], points[j]))
        matrix = matrix + (distance <= cutoff) * rabi * (radius / distance) ** 6 * n[i] @ n[j]
    return matrix


@pytest.mark.parametrize("points", [POINTS, [0, 1, 2.5], [(0, 0, 0), (1, 1, 1)], [3]])
@pytest.mark.parametrize("options", [{}, {"rabi": 2.5}, {"cutoff": 1.0}, {"cutoff": 1.7}])
def test_the_matrix(points, options):
    ham = atn.models.rydberg(points, 1.3, 0.7, **options)
    assert np.allclose(ham.to_dense(), dense(points, 1.3, 0.7, **options))
    assert list(ham.sites) == points


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], 1, 1), "positions"),
        ((5, 1, 1), "positions"),
        (([(0, 0), (1,)], 1, 1), "positions"),
        (([0, np.nan], 1, 1), "positions"),
        (([0, 1j], 1, 1), "positions"),
        (([0, 1, 0], 1, 1), "Atoms 0 and 2"),
        (([0, 1], -1, 1), "radius"),
        (([0, 1], 1, None), "detuning"),
        (([0, 1], 1, 1, 1, -2), "cutoff"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(atn.AnnealError, match=message):
        atn.models.rydberg(*arguments)


@pytest.mark.parametrize("cutoff", [None, 100.0])
def test_too_many_pairs_are_refused_before_they_are_listed(cutoff):
    with pytest.raises(atn.AnnealError, match=r"About \S+ pairs .* cutoff"):
        atn.models.rydberg(np.indices((400, 400)).reshape(2, -1).T, 1.2, 2.0, cutoff=cutoff)


def test_a_cutoff_spares_the_distant_pairs():
    assert len(atn.models.rydberg(np.arange(100_000), 1.2, 2.0, cutoff=2.0).sites) == 100_000


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_lengths_have_no_unit(unit):
    ham = atn.models.rydberg(unit * np.array(POINTS), 1.3 * unit, 0.7, cutoff=1.7 * unit)
    assert np.allclose(ham.to_dense(), dense(POINTS, 1.3, 0.7, cutoff=1.7))


def test_the_command(capsys, tmp_path):
    flags = ["--radius", "1.2", "--detuning", "2", "--seed", "0", "--json"]
    picture = ["--plot", str(tmp_path / "atoms.svg"), "--observable", "n"]
    main(["run", "rydberg", "-n", "2x3", *flags, *picture])
    points = [(i, j) for i in range(2) for j in range(3)]
    energy = json.loads(capsys.readouterr().out)["energy"]
    assert energy == pytest.approx(lowest(dense(points, 1.2, 2)))
    assert "&lt;n&gt;" in (tmp_path / "atoms.svg").read_text()
