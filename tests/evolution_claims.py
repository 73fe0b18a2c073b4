"""Small random evolutions and thermal states, with their exact answers."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
import quimb.tensor as qtn
import scipy.integrate
import scipy.linalg
import scipy.special

import annealtn as atn

_LADDERS = {"spin": ("S+", "S-", "Sz"), "fermion": ("c+", "c", "n"), "boson": ("b+", "b", "n")}
SWEEPS = {
    "ramp": lambda end: lambda t: t / end,
    "wave": lambda end: lambda t: np.sin(5 * t / end) ** 2,
    "kink": lambda end: lambda t: min(t / end, 0.37),
    "jump": lambda end: lambda t: 1.0 if t < 0.37 * end else -0.5,
}


def random_terms(rng, name, length, reach, conserves):
    """Hopping and interactions up to `reach`, at times stiff, complex or of four sites."""
    up, down, level = _LADDERS[name]
    pairs = [(i, j) for i, j in itertools.combinations(range(length), 2) if j - i <= reach]
    if rng.random() < 0.3:  # then no chain of neighbours may join two sites
        pairs = [pair for pair in pairs if rng.random() < 0.4] or pairs[-1:]
    phase, terms = rng.random() < 0.3, []

    def add(weight, *factors):
        weight = weight * np.exp(1j * rng.normal()) if phase else weight
        swapped = {up: down, down: up}
        terms.append((weight, *factors))
        terms.append((np.conj(weight), *((swapped[a], k) for a, k in reversed(factors))))

    for i, j in pairs:
        add(rng.normal() / (j - i), (up, i), (down, j))
        terms.append((rng.normal(), (level, i), (level, j)))
        if not conserves and rng.random() < 0.5:
            add(rng.normal() / 2, (up, i), (up, j))
    for k in range(length):
        terms.append((rng.normal() * rng.choice([1, 1, 1, 10]), (level, k)))
        if not conserves and name != "fermion":
            add(rng.normal() / 2, (up, k))
    if length > 3 and rng.random() < 0.3:
        add(
            rng.normal(), *zip((up, down, up, down), rng.permutation(length).tolist(), strict=False)
        )
    return terms


def random_model(rng, most_states):
    """Return a function that draws Hamiltonians on the same sites, and whether they conserve."""
    name = rng.choice(list(_LADDERS))
    site, dim = (("boson", 2), 3) if name == "boson" else (str(name), 2)
    length = int(rng.integers(2, int(np.log(most_states + 0.5) / np.log(dim)) + 1))
    length = max(length, int(rng.integers(2, int(np.log(most_states + 0.5) / np.log(dim)) + 1)))
    conserves = rng.random() < 0.5

    def draw():
        terms = random_terms(rng, name, length, rng.choice([1, 2, length]), conserves)
        return atn.models.operator_sum(terms, dict.fromkeys(range(length), site))

    return draw, conserves, _LADDERS[name]


class Claim(NamedTuple):
    """Stated and true errors, and whether the bonds were too narrow for what was asked."""

    stated: np.ndarray
    true: np.ndarray
    is_limited: bool


def evolution(seed):
    rng = np.random.default_rng(seed)
    draw = random_model(rng, 512)[0]
    ham, end = draw(), 10 ** rng.uniform(-0.7, 0.7)
    times = np.append(np.sort(rng.uniform(0, end, rng.integers(4))), end)
    sweep = SWEEPS[rng.choice(list(SWEEPS))](end) if rng.random() < 0.35 else None
    driven = draw() if sweep else None
    levels = [int(rng.integers(dim)) for dim in ham.dims]
    start, vector = levels, np.eye(np.prod(ham.dims))[np.ravel_multi_index(levels, ham.dims)]
    if rng.random() < 0.3:
        bond, dim = int(rng.integers(1, 4)), ham.dims[0]
        start = qtn.MPS_rand_state(len(levels), bond, dim, dtype=complex, seed=seed)
        vector = np.ravel(start.to_dense())
    bond_dim, tol = int(rng.choice([1, 2, 3, 4, 8, 32, 32, 32])), 10 ** rng.uniform(-8, -1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = atn.evolve(
            [(ham, 1.0), (driven, sweep)] if sweep else ham,
            start,
            times,
            bond_dim,
            tol=tol,
            measure={"vector": lambda now: np.ravel(now.state.to_dense())},
        )
    assert bool(caught) == (run.error[-1] > tol)
    exact = exact_course(ham, driven, sweep, vector, times)
    return Claim(run.error, np.linalg.norm(run.values["vector"] - exact, axis=1), bool(caught))


def exact_course(ham, driven, sweep, vector, times):
    matrix = ham.to_dense()
    if sweep is None:
        levels, basis = np.linalg.eigh(matrix)
        return (np.exp(-1j * np.outer(times, levels)) * (vector @ basis.conj())) @ basis.T
    sparse, other = map(scipy.sparse.csr_array, (matrix, driven.to_dense()))
    states, stops = {}, sorted([0.0, 0.37 * times[-1], *times])
    for first, last in itertools.pairwise(stops):

        def rate(t, state, last=last):
            return -1j * (sparse @ state + sweep(min(t, np.nextafter(last, 0))) * (other @ state))

        solution = scipy.integrate.solve_ivp(
            rate, (first, last), vector + 0j, "DOP853", rtol=3e-14, atol=1e-16
        )
        states[last] = vector = solution.y[:, -1]
    return np.array([states[each] for each in times])


def gibbs(ham, observables, temperatures, states=slice(None)):
    """Return the averages and then the four totals, by temperature, among these basis states."""
    levels, basis = np.linalg.eigh(ham.to_dense()[states][:, states])
    temperatures = np.asarray(temperatures)
    exponents = -np.outer(levels, 1 / temperatures)
    weights, free = scipy.special.softmax(exponents, 0), -scipy.special.logsumexp(exponents, 0)
    matrices = [each.to_dense()[states][:, states] for each in observables]
    averages = [(basis.conj() * (each @ basis)).sum(0).real @ weights for each in matrices]
    energy = levels @ weights
    heat = (weights * (levels[:, None] - energy) ** 2).sum(0) / temperatures**2
    return np.array([*averages, energy, free * temperatures, energy / temperatures - free, heat])


def figures_of(average):
    """Return values and errors, as `gibbs` lists them."""
    names = "energy", "free_energy", "entropy", "heat_capacity"
    values = np.vstack([average.value, *(getattr(average, name) for name in names)])
    return values, np.vstack([average.error, *(average.errors[name] for name in names)])


def thermal(seed, method, **options):
    rng = np.random.default_rng(seed)
    draw, conserves, (*_, level) = random_model(rng, 256 if method == "purification" else 64)
    ham, states, kinds = draw(), slice(None), None
    if conserves and rng.random() < 0.6:
        counts = np.indices(ham.dims).sum(axis=0).ravel()
        kinds = atn.Charge(range(ham.dims[0]), int(total := rng.choice(counts)))
        states = counts == total
    site = ("boson", 2) if ham.dims[0] == 3 else "fermion" if ham.fermionic else "spin"
    sites = dict.fromkeys(ham.sites, site)
    observables = [draw(), atn.models.operator_sum([(1.0, (level, 0))], sites)]
    temperatures = 10 ** rng.uniform(-0.8, 0.8, 2)
    bond_dim = int(rng.choice([2, 4, 8, 16, 64, 256] if method == "purification" else [2, 8, 8]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        options = {"rtol": 10 ** rng.uniform(-5, -1), "sector": kinds, "seed": seed} | options
        average = atn.thermal_average(
            ham, observables, temperatures, bond_dim, method=method, **options
        )
    values, errors = figures_of(average)
    return Claim(errors, abs(values - gibbs(ham, observables, temperatures, states)), bool(caught))
