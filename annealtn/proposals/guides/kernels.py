"""Anneals product states of any sites at fixed charges. Compiled.

A state is `means[site, e]`, the expectation values of the Hermitian basis from element 1 on. Both
the energy's field and the charges are linear in a site's row. It ends with the likeliest level.

Every move is a `Trial` of new rows for some sites. A basis state must keep its charges. Any other
product state keeps only their means, by the penalty _STIFFNESS * (<Q> - total)^2.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.jit import inlined, integer, kernel, lean
from annealtn.contract.linalg import assign, real_dot
from annealtn.proposals.directions import circle_angle
from annealtn.proposals.site_terms import NEIGHBOURS, SiteTerms, field_on, product_value

SWEEPS = 4  # in a step among basis states, whose moves are often refused
_STIFFNESS = 3.0  # in units of the terms' scale; a particle is seldom worth more
_STRETCHES = 3.0  # tried in a step, for each factor e in length; together they cost a few sweeps
_AT_A_WALL = 0.7  # the share of their ends
_QUENCH_STEPS, _IDLE_STEPS = 100, 2  # at most; and in a row without a gain
_AT_REST = 1e-8  # a step's gain a site, in units of the terms' scale
_ALIKE = 0.75  # the fidelity above which two sites' states are in the same domain
_WHOLE = 1e-6  # charges are integers, but for rounding


class Lattice(NamedTuple):
    """The sites, their terms and their charges.

    A site of d levels has the basis whose entries are `places[starts[d]:starts[d + 1]]`, each
    (element - 1, row, column), with their `values`. Its level s has the row `pure[d, s]`. The
    charges exceed their totals by `offset` + means . `charges`, up to their `moduli` if above 0.
    Each row of `flips` is an off-diagonal term's (site, level, level), padded with -1.
    """

    terms: SiteTerms
    dims: ndarray
    starts: ndarray
    places: ndarray
    values: ndarray
    pure: ndarray
    charges: ndarray
    offset: ndarray
    moduli: ndarray
    flips: ndarray
    discrete: bool
    real: bool


class Trial(NamedTuple):
    """Room for the sites that a move changes, their new rows, and the charges that result."""

    sites: ndarray
    rows: ndarray
    excess: ndarray
    vectors: ndarray  # four of one site


@kernel
def anneal_states(
    states: ndarray, lattice: Lattice, betas: ndarray, rng: np.random.Generator
) -> ndarray:
    """Take each state through a step at each beta, in place, and return the values.

    An infinite beta takes steps until the gain dies out.
    """
    count, length, stride = states.shape
    rows, vectors = (
        np.zeros((length + 1, stride)),
        np.empty((4, len(lattice.pure) - 1), np.complex128),
    )
    trial = Trial(np.empty(length + 1, np.int64), rows, lattice.offset.copy(), vectors)
    values, excess = np.empty(count), lattice.offset.copy()
    for i in range(count):
        flat = states[i].reshape(length * stride)
        for c in range(excess.size):
            excess[c] = lattice.offset[c]
            for index in range(flat.size):
                excess[c] += flat[index] * lattice.charges[index, c]
        for beta in betas:
            idle = 0
            for _ in range(_QUENCH_STEPS if beta == np.inf else 1):
                change = _step(states[i], excess, lattice, trial, beta, rng)
                idle = idle + 1 if change > -_AT_REST * length else 0
                if idle == _IDLE_STEPS:
                    break
        values[i] = product_value(flat, lattice.terms)
        values[i] += 0.0 if lattice.discrete else _STIFFNESS * real_dot(excess, excess)
    return values


@lean
def _step(
    means: ndarray,
    excess: ndarray,
    lattice: Lattice,
    trial: Trial,
    beta: float,
    rng: np.random.Generator,
) -> float:
    """Try each kind of move, and return the change of the value."""
    length, total = len(means), 0.0
    pairs = length * (SWEEPS if lattice.discrete else 1)
    flips = pairs + min(len(lattice.flips), pairs)
    moves = flips + int(_STRETCHES * np.log(length))
    # A quench of a mean field only turns its sites, so that it stays in its basin.
    for move in range(moves if lattice.discrete or beta < np.inf else 0):
        if move < pairs:
            count = _transfer(means, lattice, trial, move % length, rng)
        elif move < flips:
            count = _flip(means, lattice, trial, lattice.flips[_below(len(lattice.flips), rng)])
        else:
            count = _stretch(means, lattice.dims, trial, rng)
        if count:
            total += _attempt(means, excess, lattice, trial, count, beta, rng)
    return (
        total if lattice.discrete else total + _turn_sites(means, excess, lattice, trial, beta, rng)
    )


@inlined
def _below(count: int, rng: np.random.Generator) -> int:
    return int(count * rng.random())


@inlined
def _attempt(
    means: ndarray,
    excess: ndarray,
    lattice: Lattice,
    trial: Trial,
    count: int,
    beta: float,
    rng: np.random.Generator,
) -> float:
    """Accept the trial by the Metropolis rule, and return the change of the value."""
    stride, rise = means.shape[1], 0.0
    for c in range(excess.size):
        shift = 0.0
        for place in range(count):
            k = trial.sites[place]
            for e in range(stride - 1):
                shift += (trial.rows[place, e] - means[k, e]) * lattice.charges[k * stride + e, c]
        if lattice.moduli[c]:
            shift -= lattice.moduli[c] * np.rint(shift / lattice.moduli[c])
        if not lattice.discrete:
            rise += _STIFFNESS * shift * (2.0 * excess[c] + shift)
        elif abs(shift) > _WHOLE:
            return 0.0
        trial.excess[c] = excess[c] + shift
    rise += _exchange(means, lattice.terms, trial, count)
    if rise <= 0.0 or rng.random() < np.exp(-beta * rise):
        for c in range(excess.size):
            excess[c] = trial.excess[c]
        return rise
    for place in range(count):
        for e in range(stride):
            means[trial.sites[place], e] = trial.rows[place, e]
    return 0.0


@inlined
def _exchange(means: ndarray, terms: SiteTerms, trial: Trial, count: int) -> float:
    """Exchange the trial's rows with the state's, and return the change of the energy."""
    stride, flat, change = means.shape[1], means.reshape(means.size), 0.0
    for place in range(count):
        for e in range(stride):
            index, new = trial.sites[place] * stride + e, trial.rows[place, e]
            if new != flat[index]:
                change += field_on(flat, terms, index, False) * (new - flat[index])
                flat[index], trial.rows[place, e] = new, flat[index]
    return change


@inlined
def _offer(trial: Trial, place: int, site: int, rows: ndarray, row: int) -> None:
    trial.sites[place] = site
    for e in range(rows.shape[1]):
        trial.rows[place, e] = rows[row, e]


@inlined
def _is_alike(means: ndarray, i: int, j: int, dim: int) -> bool:
    fidelity = 1.0
    for e in range(dim * dim - 1):
        fidelity += means[i, e] * means[j, e]
    return fidelity > _ALIKE * dim


@inlined
def _transfer(
    means: ndarray, lattice: Lattice, trial: Trial, i: int, rng: np.random.Generator
) -> int:
    """Site i and another, coupled or anywhere, change places; or take new levels at random."""
    dims, draw = lattice.dims, rng.random()
    j = _below(len(means), rng)
    if draw < 0.5:
        j = integer(lattice.terms.neighbours[i, int(2 * draw * NEIGHBOURS)])
    exchanges = dims[i] == dims[j] and not _is_alike(means, i, j, dims[i])
    if exchanges and not (lattice.discrete and dims[i] > 2 and rng.random() < 0.5):
        _offer(trial, 0, i, means, j)
        _offer(trial, 1, j, means, i)
        return 2
    if not lattice.discrete or dims[i] == 1:
        return 0
    level = (int(means[i, -1]) + 1 + _below(dims[i] - 1, rng)) % dims[i]
    _offer(trial, 0, i, lattice.pure[dims[i]], level)
    _offer(trial, 1, j, lattice.pure[dims[j]], _below(dims[j], rng))
    return 1 if i == j else 2


@inlined
def _flip(means: ndarray, lattice: Lattice, trial: Trial, flip: ndarray) -> int:
    """Apply one term of H. Under local constraints no two sites can change alone."""
    count = 0
    while count < len(flip) and flip[count, 0] >= 0:
        k, first, second = flip[count, 0], flip[count, 1], flip[count, 2]
        level = int(means[k, -1])
        if level != first and level != second:
            return 0
        _offer(trial, count, k, lattice.pure[lattice.dims[k]], first + second - level)
        count += 1
    return count


@lean
def _stretch(means: ndarray, dims: ndarray, trial: Trial, rng: np.random.Generator) -> int:
    """Reverse or rotate a stretch, which moves a whole domain or joins two."""
    middle, reach = _below(len(means), rng), len(means) ** rng.random()
    start = _cut(means, dims, max(middle - int(reach * rng.random()), 0), integer(-1), rng)
    stop = _cut(
        means, dims, min(middle + 1 + int(reach * rng.random()), len(means)), integer(1), rng
    )
    # A rotation brings this bond to the start. Beyond the stretch, it asks for a reversal.
    third = _cut(means, dims, start + _below(2 * (stop - start), rng), integer(1), rng)
    for k in range(start, stop):
        source = start + (k - 2 * start + third) % (stop - start)
        source = source if start < third < stop else start + stop - 1 - k
        if dims[source] != dims[k]:
            return 0
        _offer(trial, k - start, k, means, source)
    return stop - start


@lean
def _cut(means: ndarray, dims: ndarray, bond: int, way: int, rng: np.random.Generator) -> int:
    """Return that bond; or else the next domain wall, or end, that lies this `way` from it."""
    seeks_a_wall = rng.random() < _AT_A_WALL
    while seeks_a_wall and 0 < bond < len(means):
        if dims[bond] != dims[bond - 1] or not _is_alike(means, bond, bond - 1, dims[bond]):
            break
        bond += way
    return bond


@lean
def _turn_sites(
    means: ndarray,
    excess: ndarray,
    lattice: Lattice,
    trial: Trial,
    beta: float,
    rng: np.random.Generator,
) -> float:
    """Draw each site's vector from a great circle through it: at random, or downhill if cold.

    The draw takes the penalty as linear, and a Metropolis test corrects for the rest.
    """
    stride, flat, total = means.shape[1], means.reshape(means.size), 0.0
    widest = len(lattice.pure) - 1
    vector, other, image, turned = (
        trial.vectors[0],
        trial.vectors[1],
        trial.vectors[2],
        trial.vectors[3],
    )
    fields, row, shifts = trial.rows[0], trial.rows[1], trial.excess
    for k in range(len(means)):
        dim = lattice.dims[k]
        entries = range(lattice.starts[dim], lattice.starts[dim + 1])
        for e in range(dim * dim - 1):
            fields[e] = field_on(flat, lattice.terms, k * stride + e, False)
            for c in range(excess.size):
                fields[e] += 2.0 * _STIFFNESS * excess[c] * lattice.charges[k * stride + e, c]
        likeliest = int(means[k, -1])
        for s in range(widest):
            vector[s], image[s], other[s] = 1.0 if s == likeliest else 0.0, 0.0, 0.0
        for entry in entries:  # a column of the density matrix
            if lattice.places[entry, 2] == likeliest:
                part = means[k, lattice.places[entry, 0]] * lattice.values[entry]
                vector[lattice.places[entry, 1]] += part
        _scale(vector)
        for entry in entries:
            part = fields[lattice.places[entry, 0]] * lattice.values[entry]
            image[lattice.places[entry, 1]] += part * vector[lattice.places[entry, 2]]
        for s in range(dim):
            other[s] = image[s] if beta == np.inf else rng.standard_normal()
            other[s] += 0.0 if lattice.real or beta == np.inf else 1j * rng.standard_normal()
        overlap = 0j
        for s in range(dim):
            overlap += np.conj(vector[s]) * other[s]
        for s in range(dim):
            other[s] -= overlap * vector[s]
        if real_dot(other, other) < _AT_REST**2:
            continue
        _scale(other)
        # On the circle the energy is along * cos(2 angle) + across * sin(2 angle).
        along, across = 0.5 * real_dot(vector, image), real_dot(other, image)
        for entry in entries:
            part = np.conj(other[lattice.places[entry, 1]]) * other[lattice.places[entry, 2]]
            along -= 0.5 * fields[lattice.places[entry, 0]] * (lattice.values[entry] * part).real
        angle = 0.5 * np.arctan2(-across, -along)
        if beta < np.inf:
            cosine, sine = circle_angle(beta * np.hypot(along, across), rng)
            angle += 0.5 * np.arctan2(sine, cosine)
        for _ in range(8 if beta == np.inf else 1):  # a descent that overshoots is halved
            cosine, sine, change, rest = np.cos(angle), np.sin(angle), 0.0, 0.0
            for s in range(dim):
                turned[s] = cosine * vector[s] + sine * other[s]
                likeliest = s if s == 0 or abs(turned[s]) > abs(turned[likeliest]) else likeliest
            for e in range(stride - 1):
                row[e] = 0.0
            for entry in entries:
                part = np.conj(turned[lattice.places[entry, 1]]) * turned[lattice.places[entry, 2]]
                row[lattice.places[entry, 0]] += (lattice.values[entry] * part).real
            for c in range(excess.size):
                shifts[c] = 0.0
                for e in range(dim * dim - 1):
                    shifts[c] += (row[e] - means[k, e]) * lattice.charges[k * stride + e, c]
                rest += _STIFFNESS * shifts[c] ** 2
            for e in range(dim * dim - 1):
                change += fields[e] * (row[e] - means[k, e])
            if change + rest < 0.0 if beta == np.inf else rng.random() < np.exp(-beta * rest):
                row[-1], total = likeliest, total + change + rest
                assign(means[k], row)
                for c in range(excess.size):
                    excess[c] += shifts[c]
                break
            angle /= 2
    return total


@lean
def _scale(vector: ndarray) -> None:
    factor = 1.0 / np.sqrt(real_dot(vector, vector))
    for s in range(vector.size):
        vector[s] *= factor
