"""The built-in models, judged by matrices built with kron from explicit lists of bonds."""

import numpy as np
import pytest
import quimb as qu

from annealtn import models
from annealtn.errors import AnnealTypeError, AnnealValueError
from tests.operators.oracles import X, Z, assert_represents, embed, width

# shape, cyclic, nearest neighbours, next-nearest neighbours; each bond is two digits.
LATTICES = [
    (1, False, "", ""),
    (1, True, "", ""),
    (2, True, "01 01", ""),
    (4, False, "01 12 23", "02 13"),
    (5, True, "01 12 23 34 04", "02 13 24 03 14"),
    ((2, 3), False, "01 12 34 45 03 14 25", "04 15 13 24"),
    ((2, 3), True, "01 12 02 34 45 35" + " 03 14 25" * 2, " 04 15 23 05 13 24" * 2),
]


def bond_sum(bonds, matrix, dims):
    return sum(embed({int(a): matrix, int(b): matrix}, dims) for a, b in bonds.split())


def site_sum(matrix, dims):
    return sum(embed({site: matrix}, dims) for site in range(len(dims)))


@pytest.mark.parametrize(("shape", "cyclic", "nearest"), [row[:3] for row in LATTICES])
def test_ising(shape, cyclic, nearest):
    dims = [2] * np.prod(shape)
    ham = models.ising(shape, coupling=0.8, field=0.3, cyclic=cyclic)
    assert_represents(ham, -0.8 * bond_sum(nearest, X, dims) - 0.3 * site_sum(Z, dims))
    assert ham.grid == (shape if isinstance(shape, tuple) else None)


@pytest.mark.parametrize(
    ("spin", "shape", "cyclic", "nearest", "second"),
    [(0.5, *row) for row in LATTICES] + [(1, *LATTICES[3]), (1.5, *LATTICES[3])],
)
def test_heisenberg(spin, shape, cyclic, nearest, second):
    dims = [round(2 * spin + 1)] * np.prod(shape)
    spins = [np.asarray(qu.spin_operator(axis, S=spin)) for axis in "xyz"]
    matrix = sum(0.8 * bond_sum(nearest, s, dims) + 0.4 * bond_sum(second, s, dims) for s in spins)
    ham = models.heisenberg(
        shape, coupling=0.8, next_coupling=0.4, field=0.3, spin=spin, cyclic=cyclic
    )
    assert_represents(ham, matrix - 0.3 * site_sum(spins[2], dims))


def test_widths():
    assert width(models.ising(40)) == 3
    assert width(models.ising(40, cyclic=True)) == 4
    assert width(models.ising((7, 7))) == 9
    assert width(models.heisenberg(20, spin=1.5)) == 5
    assert width(models.heisenberg(20, next_coupling=0.5, spin=1)) == 8


@pytest.mark.parametrize("size", [0.0, 1e-200, 1e200])
def test_the_scale_follows_the_couplings(size):
    scale = models.ising(8, coupling=size, field=size, cyclic=True).scale
    assert scale == pytest.approx(size * np.sqrt(2), rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"shape": 0}, AnnealValueError),
        ({"shape": 4.0}, AnnealTypeError),
        ({"shape": True}, AnnealTypeError),
        ({"shape": (2, 2, 2)}, AnnealValueError),
        ({"shape": (2, "3")}, AnnealTypeError),
        ({"coupling": np.nan}, AnnealValueError),
        ({"next_coupling": np.inf}, AnnealValueError),
        ({"field": 1j}, AnnealTypeError),
        ({"spin": 0.7}, AnnealValueError),
        ({"spin": 0}, AnnealValueError),
        ({"cyclic": "no"}, AnnealTypeError),
    ],
)
def test_bad_arguments_are_named(arguments, error):
    with pytest.raises(error, match=next(iter(arguments))):
        models.heisenberg(**({"shape": np.int64(4)} | arguments))
