"""Bad input is refused by name."""

import numpy as np
import pytest
import quimb.tensor as qtn

import annealtn as atn
from annealtn.schedules import Constant, Exponential, Linear
from tests.oracles import X, Y, chain

HAM = atn.models.ising(4)


def mps(length=4, bond_dim=2, **options):
    return qtn.MPS_rand_state(length, bond_dim, seed=0, **options)


def component(**methods):
    return type("Custom", (), {name: staticmethod(method) for name, method in methods.items()})()


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"bond_dim": 0}, ValueError, "bond_dim"),
        ({"bond_dim": 2.5}, TypeError, "bond_dim"),
        ({"bond_dim": True}, TypeError, "bond_dim"),
        ({"steps": -1}, ValueError, "steps"),
        ({"max_time": 0}, ValueError, "max_time"),
        ({"max_time": float("nan")}, ValueError, "max_time"),
        ({"replicas": "many"}, ValueError, "replicas"),
        ({"replicas": 0}, ValueError, "replicas"),
        ({"seed": -1}, ValueError, "seed"),
        ({"polish": "no"}, TypeError, "polish"),
        ({"callback": 3}, TypeError, "callback"),
        ({"dtype": "float32"}, ValueError, "dtype"),
        ({"dtype": "real"}, TypeError, "dtype"),
        ({"order": [0, 1, 2]}, ValueError, "missing"),
        ({"ham": chain(4, np.kron(X, Y)), "dtype": float}, ValueError, "dtype=complex"),
        ({"ham": chain(4, np.kron(X, 1j * Y))}, ValueError, "Hermitian"),
        ({"ham": chain(4, np.kron(X, X) * np.nan)}, ValueError, "finite"),
        ({"ham": "ising"}, TypeError, "MatrixProductOperator|MPO"),
        ({"proposal": "Haar"}, ValueError, "haar, haar_site, heat_bath, langevin, mixture, sweep"),
        ({"schedule": "fast"}, ValueError, "constant, exponential, linear, zero"),
        ({"objective": "lowest"}, ValueError, "energy"),
        ({"ansatz": "tree"}, ValueError, "mps"),
        ({"proposal": atn.proposals.Haar}, TypeError, r"Haar\(\.\.\.\)"),
        ({"schedule": 3.0}, TypeError, r"beta\(\)"),
        ({"objective": lambda state: 0.0, "proposal": "sweep"}, ValueError, "expectation values"),
        ({"objective": atn.objectives.Energy(atn.models.ising(5))}, ValueError, "same sites"),
        ({"objective": lambda state: np.nan}, ValueError, "NaN"),
        ({"objective": lambda state: complex(1, np.nan)}, ValueError, "NaN"),
        ({"objective": lambda state: -np.inf}, ValueError, "-inf"),
        ({"objective": lambda state: 1j}, ValueError, "complex"),
        ({"objective": lambda state: None}, TypeError, "one real number"),
        ({"objective": lambda state: np.inf, "steps": 3}, ValueError, "every state"),
        ({"schedule": component(beta=lambda progress: np.nan)}, ValueError, "beta=nan"),
        ({"schedule": component(beta=lambda progress: -1)}, ValueError, "beta=-1"),
        ({"proposal": component(propose=lambda c, *_: c)}, TypeError, "log_ratio"),
        ({"proposal": component(propose=lambda c, *_: (c, np.nan))}, ValueError, "NaN"),
        (
            {"proposal": component(propose=lambda c, *_: (c.replace({1: np.eye(2)}), 0))},
            ValueError,
            "shape",
        ),
        ({"p0": mps(5)}, ValueError, "p0 has 5 sites"),
        ({"p0": mps(phys_dim=3)}, ValueError, "local dimension 3"),
        ({"p0": mps(bond_dim=4)}, ValueError, "p0 has bond dimension 4"),
        ({"p0": mps(cyclic=True), "ansatz": "mps"}, ValueError, "cyclic"),
        ({"p0": qtn.MPS_product_state([np.zeros(2)] * 4)}, ValueError, "norm zero"),
        ({"p0": qtn.MPS_product_state([np.array([1, np.nan])] * 4)}, ValueError, "NaN"),
        ({"p0": mps(dtype=complex), "dtype": float}, ValueError, "p0 is complex"),
        ({"p0": np.ones(16)}, TypeError, "quimb state"),
        ({"p0": HAM.to_mpo()}, TypeError, "quimb state"),
    ],
)
def test_anneal_refuses(options, kind, message):
    with pytest.raises(kind, match=message) as caught:
        atn.anneal(**{"ham": HAM, "bond_dim": 2, "seed": 0, **options})
    assert isinstance(caught.value, atn.AnnealError)


def test_a_nan_late_in_the_run_is_an_error_and_not_a_rejection():
    values = iter([*np.linspace(1, 0, 50), np.nan])
    with pytest.raises(atn.AnnealError, match="NaN"):
        atn.anneal(HAM, 2, objective=lambda state: next(values), seed=0)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Linear(-1.0),
        lambda: Linear(1.0, float("nan")),
        lambda: Exponential(0.0),
        lambda: Exponential(1.0, 2.0, rate=2.0),
        lambda: Exponential(rate=0.9),
        lambda: Constant("hot"),
        lambda: Linear().then("zero", after=1),
        lambda: Linear().then(Linear(), after=5).then(Linear(), after=5),
        lambda: atn.proposals.Langevin(0),
        lambda: atn.objectives.Energy(HAM) * np.nan,
    ],
)
def test_components_refuse_bad_settings(make):
    with pytest.raises(atn.AnnealError):
        make()
