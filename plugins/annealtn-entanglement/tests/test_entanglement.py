"""The objectives, against singular values and overlaps of dense vectors."""

import re
from pathlib import Path

import numpy as np
import pytest
import quimb.tensor as qtn
from annealtn_entanglement import Entropy, Infidelity, entropy_penalty, entropy_target

import annealtn as atn
from annealtn.testing import check_objective

HAM = atn.models.ising(4)


def random_state(sites, bond_dim, seed, **options):
    return qtn.MPS_rand_state(sites, bond_dim, dtype=complex, seed=seed, **options)


def schmidt_weights(state, cut):
    matrix = np.asarray(state.to_dense()).reshape(state.phys_dim(0) ** cut, -1)
    weights = np.linalg.svd(matrix, compute_uv=False) ** 2
    return weights[weights > 1e-30] / weights.sum()


def dense_entropy(state, cut, renyi=2):
    weights = schmidt_weights(state, cut)
    if renyi == 1:
        return -weights @ np.log2(weights)
    return np.log2(np.sum(weights**renyi)) / (1 - renyi)


@pytest.mark.parametrize("renyi", [1, 2, 3])
@pytest.mark.parametrize(("cuts", "expanded"), [(None, [1, 2, 3, 4]), (2, [2]), ([4, 1], [1, 4])])
def test_entropy_matches_dense_singular_values(renyi, cuts, expanded):
    state = 3.0 * random_state(5, 4, seed=0, phys_dim=3)
    expected = np.mean([dense_entropy(state, cut, renyi) for cut in expanded])
    assert Entropy(cuts, renyi)(state) == pytest.approx(expected, abs=1e-10)


def test_weights_and_targets_enter_as_documented():
    state = random_state(4, 2, seed=1)
    vector = np.asarray(state.to_dense()).ravel()
    energy, entropy = np.vdot(vector, HAM.to_dense() @ vector).real, dense_entropy(state, 2)
    assert entropy_penalty(HAM, 0.3, cuts=2)(state) == pytest.approx(energy + 0.3 * entropy)
    expected = energy + 5.0 * (entropy - 0.9) ** 2
    assert entropy_target(HAM, 0.9, 5.0, cuts=2)(state) == pytest.approx(expected)


@pytest.mark.parametrize(
    "objective",
    [
        entropy_penalty(HAM),
        entropy_penalty(HAM, renyi=1),
        entropy_target(HAM, 0.5, cuts=2),
        Infidelity(random_state(4, 2, seed=2)),
    ],
    ids=["penalty", "von Neumann", "target", "infidelity"],
)
def test_objectives_pass_the_checks(objective):
    check_objective(objective, HAM)


def test_a_target_of_one_bit_picks_the_cat_state():
    """Without a field, the ground space is spanned by the two aligned states."""
    ham = atn.models.ising(4, field=0.0)
    objective = entropy_target(ham, 1.0, weight=1.0, cuts=2)
    result = atn.anneal(ham, 2, objective=objective, steps=10, replicas=1, seed=0)
    assert result.energy == pytest.approx(-3.0, abs=1e-5)
    assert schmidt_weights(result.state, 2)[:2] == pytest.approx([0.5, 0.5], abs=0.02)


def test_the_sweep_finds_the_best_truncation():
    """Of four qubits only the middle bond is truncated, so Eckart and Young give the optimum."""
    target = random_state(4, 4, seed=3)
    result = atn.anneal(HAM, 2, objective=Infidelity(2.0 * target), proposal="sweep", seed=0)
    assert result.objective_value == pytest.approx(schmidt_weights(target, 2)[2:].sum(), abs=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Entropy(renyi=0.5), "renyi"),
        (lambda: Entropy(cuts=0), "cuts"),
        (lambda: Entropy(cuts=[]), "cuts"),
        (lambda: Entropy(cuts=4)(random_state(4, 2, seed=0)), "cuts 1 to 3"),
        (lambda: Entropy()(qtn.PEPS.rand(2, 2, 2, seed=0)), "open MPS"),
        (lambda: entropy_target(HAM, -1.0), "target"),
        (lambda: entropy_target(HAM, 1.0, weight=0.0), "weight"),
        (lambda: Infidelity(np.ones(16)), "quimb state"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_the_readme_runs():
    text = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert examples
    exec("\n".join(examples), {})
