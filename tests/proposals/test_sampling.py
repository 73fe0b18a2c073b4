"""Each proposal against its Boltzmann distribution, under the measure that it declares.

The reference is importance sampling on dense vectors, which shares no code with the library.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from quimb.operator import HilbertSpace, SparseOperatorBuilder
from scipy import stats

import annealtn as atn
from annealtn.proposals import Haar, HeatBath, Langevin, SiteHaar, ThermalSweep
from annealtn.proposals.haar.kernels import eigenphases, rotate_rows
from tests.oracles import Z, on_site, random_chain, vector

DRAWS = 40_000
BATCHES = 30


def haar_rows(rng, rows, length, dtype):
    matrix = rng.normal(size=(DRAWS, length, rows))
    if dtype is complex:
        matrix = matrix + 1j * rng.normal(size=matrix.shape)
    basis, triangle = np.linalg.qr(matrix)
    diagonal = np.einsum("nii->ni", triangle)
    return (basis * (diagonal / abs(diagonal))[:, None, :]).swapaxes(1, 2)


def reference_states(measure, length, bond_dim, dtype):
    """Draw normalised vectors from a reference measure."""
    rng = np.random.default_rng(0)
    if measure == "haar":  # an ancilla that is projected at the end
        first, bonds = 0, [1] + [bond_dim] * length
    else:  # a uniform centre on the first site that the bond dimension truncates
        bonds = [min(bond_dim, 2**k, 2 ** (length - k)) for k in range(length + 1)]
        first = next(k for k in range(length) if 2 * bonds[k] > bonds[k + 1])
    states = haar_rows(rng, 1, 2 ** (first + 1) * bonds[first + 1], dtype)
    for k in range(first + 1, length):
        rows = haar_rows(rng, bonds[k], 2 * bonds[k + 1], dtype)
        states = states.reshape(DRAWS, -1, bonds[k]) @ rows
    states = states.reshape(DRAWS, 2**length, -1)[:, :, 0]
    return states / np.linalg.norm(states, axis=1, keepdims=True)


def statistics(states, dense):
    """The energy; and the purity, third Schmidt weight and chance of 00 on the first two sites."""
    energy = np.einsum("ni,ni->n", states.conj(), states @ dense.T).real
    matrices = states.reshape(len(states), 4, -1)
    weights = np.linalg.svd(matrices, compute_uv=False) ** 2
    both_up = (abs(matrices[:, 0]) ** 2).sum(axis=1)
    return np.stack([energy, (weights**2).sum(axis=1), weights[:, :3].min(axis=1), both_up], axis=1)


@cache
def reference(measure, length, bond_dim, dtype):
    """Return a chain, its matrix, and the statistics of draws from the measure."""
    ham, dense = random_chain(2, (2,) * length, real=dtype is float)
    return ham, dense, statistics(reference_states(measure, length, bond_dim, dtype), dense)


def deviation(proposal, *, length, bond_dim, dtype, steps, thin=1, beta=1.5, combine=None):
    """Return the largest distance of a sampled mean from its reference, in standard errors."""
    ham, dense, values = reference(getattr(proposal, "measure", "haar"), length, bond_dim, dtype)
    objective, cost = None, values[:, 0]
    if combine is not None:
        objective, cost = OfEnergy((ham,), combine), combine([cost])
    weights = np.exp(-beta * (cost - cost.min()))
    weights /= weights.sum()
    expected = weights @ values
    expected_variance = weights**2 @ (values - expected) ** 2

    schedule = atn.schedules.Constant(beta, warmup=300)
    annealer = atn.Annealer(
        ham,
        bond_dim,
        objective=objective,
        proposal=proposal,
        schedule=schedule,
        dtype=dtype,
        seed=1,
    ).run(400)
    samples = []
    for _ in range(steps // thin):
        for _ in range(thin):
            annealer.step()
        samples.append(vector_of(annealer.config))
    means = statistics(np.array(samples), dense).reshape(BATCHES, -1, 4).mean(axis=1)
    error = np.sqrt(means.var(axis=0, ddof=1) / BATCHES + expected_variance + 1e-20)
    assert error[0] < 0.05 * values[:, 0].std() + 0.02, "too noisy to show anything"
    return max(abs(means.mean(axis=0) - expected) / error)


def vector_of(config):
    amplitudes = np.ones((1, 1))
    for block in config.blocks:
        amplitudes = amplitudes.reshape(-1, block.shape[1]) @ block.T
    amplitudes = amplitudes.reshape(2 ** len(config.blocks), -1)[:, 0]
    return amplitudes / np.linalg.norm(amplitudes)


@dataclass
class OfEnergy:
    observables: tuple
    combine: object

    def __call__(self, state):
        raise AssertionError("the sweep needs only the expectation values")


class OneBlockAtATime:
    propose = SiteHaar().propose


class Tilted:
    """Draws the first block afresh, with a density 2 |v_0|^2 that favours its first entry."""

    def propose(self, config, rng, step_size):
        old = config.blocks[0]
        new = rng.normal(size=old.shape) + 1j * rng.normal(size=old.shape)
        new[0] *= np.sqrt(rng.chisquare(4)) / abs(new[0])
        new /= np.linalg.norm(new)
        moved, _ = Haar().propose(config, rng, 0.3)
        return moved.replace({0: new}), 2 * np.log(abs(old[0, 0] / new[0, 0]))


class TiltedWithoutHastings(Tilted):
    def propose(self, config, rng, step_size):
        return super().propose(config, rng, step_size)[0], 0.0


class LangevinWithoutHastings(Langevin):
    def steer(self, *arguments):
        return super().steer(*arguments)[0], 0.0


class SweepWithoutMeasure(ThermalSweep):
    def start(self, target, config):
        walker = super().start(target, config)
        walker.position.reweights = False
        return walker


def curved(values):
    return values[0] + 0.8 * values[0] ** 2


SMALL = {"length": 3, "bond_dim": 2}
UNEVEN = {"length": 6, "bond_dim": 3, "steps": 4500}  # the sweep's measure has a Jacobian here


@pytest.mark.parametrize(
    ("proposal", "options"),
    [
        (Haar(), {**SMALL, "dtype": complex, "steps": 30_000, "thin": 10}),
        (Haar(), {**SMALL, "dtype": float, "steps": 6000, "thin": 2, "beta": 0.5}),
        (SiteHaar(), {**SMALL, "dtype": complex, "steps": 24_000, "thin": 4}),
        (OneBlockAtATime(), {**SMALL, "dtype": complex, "steps": 30_000, "thin": 10}),
        (Tilted(), {"length": 3, "bond_dim": 1, "dtype": complex, "steps": 24_000, "thin": 5}),
        (Langevin(2), {**SMALL, "dtype": complex, "steps": 4500}),
        (Langevin(2), {**SMALL, "dtype": float, "steps": 4500, "beta": 0.7}),
        (HeatBath(), {"length": 3, "bond_dim": 1, "dtype": complex, "steps": 18_000}),
        (HeatBath(), {"length": 3, "bond_dim": 1, "dtype": float, "steps": 18_000, "beta": 0.7}),
        (ThermalSweep(), {**UNEVEN, "dtype": complex}),
        (ThermalSweep(), {**UNEVEN, "dtype": float}),
        (ThermalSweep(), {**UNEVEN, "dtype": complex, "combine": curved}),
        (ThermalSweep(), {**SMALL, "dtype": complex, "steps": 4500}),
        (ThermalSweep(), {"length": 3, "bond_dim": 1, "dtype": float, "steps": 9000}),
    ],
)
def test_the_proposal_samples_its_distribution(proposal, options):
    assert deviation(proposal, **options) < 4


@pytest.mark.parametrize(
    ("proposal", "options"),
    [
        (
            TiltedWithoutHastings(),
            {"length": 3, "bond_dim": 1, "dtype": complex, "steps": 24_000, "thin": 5},
        ),
        (LangevinWithoutHastings(2), {**SMALL, "dtype": complex, "steps": 4500}),
        (SweepWithoutMeasure(), {**UNEVEN, "dtype": complex}),
    ],
)
def test_the_harness_notices_a_dropped_term(proposal, options):
    assert deviation(proposal, **options) > 6


@pytest.mark.parametrize("beta", [1.0, np.inf])
@pytest.mark.parametrize("proposal", ["sweep", "heat_bath"])
def test_a_site_that_feels_no_field_is_drawn_uniformly(proposal, beta):
    builder = SparseOperatorBuilder([(1.0, ("z", 0))], hilbert_space=HilbertSpace(2))
    annealer = atn.Annealer(
        builder, 1, dtype=complex, proposal=proposal, schedule=_Fixed(beta), seed=0
    )
    heights = []
    for _ in range(500):
        state = vector(annealer.run(1).state)
        heights.append(np.vdot(state, on_site(Z, 1, 2) @ state).real)
    assert stats.kstest(heights, stats.uniform(-1, 2).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(heights[1:], heights[:-1])[0, 1]) < 0.15


@dataclass
class _Fixed:
    value: float

    def beta(self, progress):
        return self.value


@pytest.mark.parametrize("size", [2, 5])
def test_eigenphases_are_those_of_a_haar_unitary(size):
    """The mean of |tr U^k|^2 is min(k, size)."""
    rng = np.random.default_rng(0)
    phases = np.array([eigenphases(size, rng) for _ in range(20_000)])
    for power in range(1, size + 2):
        traces = np.exp(1j * power * phases).sum(axis=1)
        assert np.mean(abs(traces) ** 2) == pytest.approx(min(power, size), rel=0.04)
        assert abs(traces.mean()) < 0.05


def test_the_compiled_move_is_the_principal_power_of_a_haar_unitary():
    rng, alpha = np.random.default_rng(0), 0.37
    ours = np.array([rotate_rows(np.eye(4, dtype=complex), alpha, rng) for _ in range(5000)])
    values, bases = np.linalg.eig(stats.unitary_group.rvs(4, size=5000, random_state=rng))
    plain = (bases * values[:, None, :] ** alpha) @ np.linalg.inv(bases)
    for feature in (lambda u: u[:, 0, 0].real, lambda u: u[:, 1, 2].imag, np.linalg.det):
        assert stats.ks_2samp(feature(ours).real, feature(plain).real).pvalue > 1e-3
