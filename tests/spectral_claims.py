"""Small random Hamiltonians, and every claim that the four spectral solvers make about them."""

import itertools
import warnings

import numpy as np
import quimb.tensor as qtn

import annealtn as atn
from tests.oracles import X, Y, Z, vector

KINDS = ("glassy", "degenerate", "stiff", "conserving")
NUMBER = np.diag([0.0, 1.0])


def drawn(kind, rng):
    """Half have a large constant, and the energy scale ranges over six decades."""
    count = int(rng.integers(2, 5))
    pairs, sites = list(itertools.combinations(range(count), 2)), range(count)
    if kind == "glassy":
        field = rng.choice([0.0, 0.3])
        terms = [(pair, rng.normal() * np.kron(Z, Z)) for pair in pairs]
        terms += [((k,), 0.3 * rng.normal() * Z + field * X) for k in sites]
    elif kind == "degenerate":
        exchange = sum(np.kron(each, each) for each in (X, Y, Z)[rng.integers(3) :])
        terms = [(pair, rng.choice([-1, 1]) * exchange) for pair in pairs]
    elif kind == "stiff":
        terms = [(pair, 10 ** rng.uniform(-1, 3) * np.kron(NUMBER, NUMBER)) for pair in pairs]
        terms += [((k,), rng.choice([0.0, 0.5]) * X - rng.random() * NUMBER) for k in sites]
    else:
        hop = np.kron(X + 1j * Y, X - 1j * Y) / 4
        phases = np.exp(1j * rng.choice([0.0, 1.0]) * rng.normal(size=len(pairs)))
        terms = [(pair, p * hop + p.conj() * hop.T) for pair, p in zip(pairs, phases, strict=True)]
        terms += [((k,), rng.normal() * NUMBER) for k in sites]
    unit, offset = 10 ** rng.uniform(-3, 3), rng.choice([0.0, 1e4])
    terms.append(((0,), offset * np.eye(2)))
    return atn.models.local_terms([(where, unit * term) for where, term in terms], 2), unit


def check(seed):
    """Assert one solver's claims on one Hamiltonian. Return its name, and whether it was sure."""
    rng = np.random.default_rng(seed)
    kind, solver = KINDS[seed % 4], SOLVERS[seed // 4 % 4]
    ham, unit = drawn(kind, rng)
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", atn.AnnealWarning)
        solver(ham, unit, kind, rng, doubts)
    return solver.__name__, not doubts


def _eigensystem(ham):
    """Without the constant, which would cost the oracle its digits."""
    traceless = [(term.positions, list(term.factors)) for term in ham.terms]
    return np.linalg.eigh(atn.models.local_terms(traceless, ham.dims).to_dense())


def lowest_states(ham, unit, kind, rng, doubts):
    count, matrix, sector = len(ham.sites), ham.to_dense(), None
    inside = np.ones(2**count, bool)
    if kind == "conserving":
        sector = atn.Charge([0, 1], int(rng.integers(1, count)))
        inside = np.array([k.bit_count() == sector.total for k in range(2**count)])
    levels = np.linalg.eigvalsh(matrix[np.ix_(inside, inside)])
    k = int(rng.integers(1, min(len(levels), 4) + 1))
    results = atn.lowest_states(ham, k, 4, sector=sector, seed=int(rng.integers(100)))
    energies, slack = [each.energy for each in results], 1e-5 * ham.scale + 1e-9 * unit
    assert energies == sorted(energies)
    for result in results:
        psi = vector(result.state)
        assert not psi[~inside].any()
        assert abs(np.vdot(psi, matrix @ psi) - result.energy) <= slack
        assert abs(levels - result.energy).min() <= np.sqrt(result.variance) + 1e-9 * unit
    assert doubts or abs(energies - levels[:k]).max() <= slack


def eigenstate_in_window(ham, unit, kind, rng, doubts):
    levels = _eigensystem(ham)[0] + ham.constant
    centre = rng.choice(levels) + rng.choice([0.0, 0.3]) * unit
    low, high = centre - 0.1 * unit, centre + 0.1 * unit
    try:
        result = atn.eigenstate_in_window(ham, (low, high), 4, seed=int(rng.integers(100)))
    except atn.AnnealError:
        assert not ((low <= levels) & (levels <= high)).any()
        return
    spread = np.sqrt(result.variance) + 1e-9 * unit
    assert abs(levels - result.energy).min() <= spread
    assert result.converged == (not doubts)
    assert doubts or (low - spread <= result.energy <= high + spread)
    assert doubts or spread <= 1.001e-3 * ham.scale


def spectral_decomposition(ham, unit, kind, rng, doubts):
    count, (levels, basis) = len(ham.sites), _eigensystem(ham)
    psi = qtn.MPS_computational_state("".join(rng.choice(list("001+"), count)))
    bond_dim, seed = int(rng.choice([1, 4])), int(rng.integers(100))
    expansion = atn.spectral_decomposition(ham, psi, bond_dim, max_states=6, seed=seed)
    states = np.linalg.qr(np.array([vector(state) for state in expansion.states]).T).Q
    assert np.isclose(expansion.captured_weight, np.linalg.norm(states.conj().T @ vector(psi)) ** 2)
    for t in np.array([0.0, 1.0, 1e3, 1e6]) / unit:
        phases = np.exp(-1j * t * levels) * np.exp(-1j * t * ham.constant)
        exact = basis @ (phases * (basis.conj().T @ vector(psi)))
        assert np.linalg.norm(vector(expansion.evolve(t)) - exact) <= expansion.error_bound(t)


def thermal_average(ham, unit, kind, rng, doubts):
    levels, basis = _eigensystem(ham)
    temperatures = unit * 10 ** rng.uniform(-2, 0, 2)
    probe = atn.models.local_terms({(0,): Z + 0.5 * X}, ham.dims)
    bond_dim, seed = int(rng.choice([1, 2, 4])), int(rng.integers(100))
    average = atn.thermal_average(ham, [ham, probe], temperatures, bond_dim, seed=seed)
    weights = np.exp(-np.outer(levels - levels[0], 1 / temperatures))
    diagonal = np.einsum("ik,ij,jk->k", basis.conj(), probe.to_dense(), basis).real
    exact = np.array([levels, diagonal]) @ weights / weights.sum(axis=0) + [[ham.constant], [0.0]]
    assert (abs(average.value - exact) <= average.error).all()


SOLVERS = (lowest_states, eigenstate_in_window, spectral_decomposition, thermal_average)
