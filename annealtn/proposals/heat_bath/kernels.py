"""Product states of qubits, as Bloch vectors, on a list of terms. No MPO is needed.

The energy is linear in each vector m, h = field . m + rest, so a site can be drawn exactly from
its Boltzmann distribution. The components are <X>, <-Y> and <Z>.
"""

from itertools import chain, permutations
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.jit import inlined, integer, kernel, subkernel
from annealtn.contract.linalg import assign, real_dot
from annealtn.operators.strings import String

MAX_GREEDY_SWEEPS = 2000
_PLAIN_SWEEPS = 10.0  # greedy sweeps before any overshoots
CONVERGED = 1e-13  # a greedy sweep's gain for each component, in units of the terms' scale
_FLAT = 1e-9  # beta * |field| below which the distribution is uniform to rounding in its formula
_SHARP = 1e6  # above this a von Mises angle is Gaussian to one part in a million
_NEVER = 40.0  # a chance of exp(-40) is below the generator's resolution
_ALIKE = 0.5  # the scalar product above which two sites' vectors are in the same domain
_NEIGHBOURS = 32  # listed for each site
_LINKED_SITES = 4  # of a term; a longer one, such as a fermion's string, links only its first


class SiteTerms(NamedTuple):
    """The field on each component, whose index is 3 * site + axis.

    It is `local[i]`, plus `couplings` times `partners` over `pair_starts[i]:pair_starts[i + 1]`,
    plus, for each entry in `long_starts[i]:long_starts[i + 1]`, its coefficient times the product
    of the components `others[spans[entry]:spans[entry + 1]]`. Row k of `neighbours` lists sites
    that share a term with site k, the strongly coupled ones more often.
    """

    local: ndarray
    pair_starts: ndarray
    partners: ndarray
    couplings: ndarray
    long_starts: ndarray
    coefficients: ndarray
    spans: ndarray
    others: ndarray
    neighbours: ndarray


def site_terms(strings: dict[String, float], length: int) -> SiteTerms:
    """Index a sum of products of Pauli matrices by component."""
    local = np.zeros(3 * length)
    pairs: list[list[tuple[float, list[int]]]] = [[] for _ in local]
    longer: list[list[tuple[float, list[int]]]] = [[] for _ in local]
    for string, coefficient in strings.items():
        indices = [3 * site + element - 1 for site, element in string]
        if len(indices) == 1:
            local[indices[0]] += coefficient
            continue
        for place, index in enumerate(indices):
            others = indices[:place] + indices[place + 1 :]
            (pairs if len(others) == 1 else longer)[index].append((coefficient, others))
    pair_entries, long_entries = list(chain(*pairs)), list(chain(*longer))
    return SiteTerms(
        local,
        _starts(pairs),
        np.array([others[0] for _, others in pair_entries], np.uint32),
        np.array([coefficient for coefficient, _ in pair_entries], float),
        _starts(longer),
        np.array([coefficient for coefficient, _ in long_entries], float),
        _starts([others for _, others in long_entries]),
        np.array([index for _, others in long_entries for index in others], np.uint32),
        _neighbours(strings, length),
    )


def _neighbours(strings: dict[String, float], length: int) -> ndarray:
    """A site is listed in proportion to the root of its coupling, so weak ones get their turn."""
    links = [
        (first, second, coefficient)
        for string, coefficient in strings.items()
        if len(string) > 1
        for (first, _), (second, _) in permutations(string[:_LINKED_SITES], 2)
    ]
    sites, partners, couplings = np.array(links + [(k, k, 0.0) for k in range(length)]).T
    order = np.argsort(sites, kind="stable")
    weights = np.sqrt(abs(couplings))[order]
    ends = np.cumsum(np.bincount(sites.astype(int)))
    cumulative = np.append(0.0, np.cumsum(weights))
    low, high = cumulative[np.append(0, ends[:-1])], cumulative[ends]
    marks = low[:, None] + (high - low)[:, None] * (np.arange(_NEIGHBOURS) + 0.5) / _NEIGHBOURS
    places = np.minimum(cumulative[1:].searchsorted(marks, "right"), ends[:, None] - 1)
    return partners[order][places].astype(np.uint32)


def _starts(groups: list[list]) -> ndarray:
    return np.cumsum([0, *map(len, groups)]).astype(np.uint32)


@inlined
def _field(vectors: ndarray, terms: SiteTerms, index: int, shared: bool) -> float:
    """Return the field on one component; if `shared`, with each term split among its sites."""
    total = 0.0
    for entry in range(terms.pair_starts[index], terms.pair_starts[index + 1]):
        total += terms.couplings[entry] * vectors[terms.partners[entry]]
    total = terms.local[index] + (0.5 * total if shared else total)
    for entry in range(terms.long_starts[index], terms.long_starts[index + 1]):
        value = terms.coefficients[entry]
        for other in range(terms.spans[entry], terms.spans[entry + 1]):
            value *= vectors[terms.others[other]]
        total += value / (1 + terms.spans[entry + 1] - terms.spans[entry]) if shared else value
    return total


@kernel
def bloch_vectors(amplitudes: ndarray) -> ndarray:
    """Return the flat Bloch vectors of complex unit vectors that are laid end to end."""
    vectors = np.empty(3 * (amplitudes.size // 2))
    for k in range(amplitudes.size // 2):
        up, down = amplitudes[2 * k], amplitudes[2 * k + 1]
        coherence = 2 * np.conj(down) * up
        vectors[3 * k], vectors[3 * k + 1] = coherence.real, coherence.imag
        vectors[3 * k + 2] = up.real**2 + up.imag**2 - down.real**2 - down.imag**2
    return vectors


@kernel
def amplitudes_of(vectors: ndarray) -> ndarray:
    """Undo `bloch_vectors`, with each site's larger amplitude real."""
    amplitudes = np.empty(2 * (vectors.size // 3), np.complex128)
    for k in range(vectors.size // 3):
        coherence, height = complex(vectors[3 * k], vectors[3 * k + 1]), vectors[3 * k + 2]
        larger = np.sqrt(0.5 * (1.0 + abs(height)))
        if height >= 0.0:
            amplitudes[2 * k], amplitudes[2 * k + 1] = larger, np.conj(coherence) * (0.5 / larger)
        else:
            amplitudes[2 * k], amplitudes[2 * k + 1] = coherence * (0.5 / larger), larger
    return amplitudes


@kernel
def product_value(vectors: ndarray, terms: SiteTerms) -> float:
    """Return the sum of the terms."""
    total = 0.0
    for index in range(vectors.size):
        total += vectors[index] * _field(vectors, terms, index, True)
    return total


@kernel
def heat_bath(
    vectors: ndarray,
    terms: SiteTerms,
    beta: float,
    real: bool,
    overshoot: float,
    rng: np.random.Generator,
) -> float:
    """Draw each site in turn, in place. Return the change of the value.

    At zero temperature a vector goes `overshoot` times the way to its field, from 1 to below 2.
    """
    change, field = 0.0, np.empty(3)
    for k in range(vectors.size // 3):
        for axis in range(3):
            field[axis] = _field(vectors, terms, 3 * k + axis, False)
        strength = np.sqrt(field[0] ** 2 + field[1] ** 2 + field[2] ** 2)
        x, y, z, sharpness = 0.0, 0.0, 1.0, 0.0
        if strength > 0.0:
            x, y, z = -field[0] / strength, -field[1] / strength, -field[2] / strength
            sharpness = beta * strength
        if sharpness < np.inf:
            if real:
                cosine, sine = _circle_angle(sharpness, rng)
                x, z = cosine * x + sine * z, cosine * z - sine * x
            else:
                x, y, z = _sphere_point(x, y, z, sharpness, rng)
        elif overshoot > 1.0:
            x += (overshoot - 1.0) * (x - vectors[3 * k])
            y += (overshoot - 1.0) * (y - vectors[3 * k + 1])
            z += (overshoot - 1.0) * (z - vectors[3 * k + 2])
            shrinkage = 1.0 / np.sqrt(x * x + y * y + z * z)
            x, y, z = shrinkage * x, shrinkage * y, shrinkage * z
        for component, value in enumerate((x, y, z)):
            change += field[component] * (value - vectors[3 * k + component])
            vectors[3 * k + component] = value
    return change


@inlined
def _turn(vectors: ndarray, terms: SiteTerms, k: int, x: float, y: float, z: float) -> float:
    """Set one site's vector, and return the change of the value."""
    change = 0.0
    for axis, value in enumerate((x, y, z)):
        if value != vectors[3 * k + axis]:
            change += _field(vectors, terms, 3 * k + axis, False) * (value - vectors[3 * k + axis])
            vectors[3 * k + axis] = value
    return change


@kernel
def exchange(vectors: ndarray, terms: SiteTerms, beta: float, rng: np.random.Generator) -> None:
    """Let each site try to change places with a neighbour that points the other way.

    An excitation can then hop where a blockade, or a penalty, forbids both halves of the hop.
    """
    for i in range(len(terms.neighbours)):
        j = integer(terms.neighbours[i, int(_NEIGHBOURS * rng.random())])
        x, y, z = vectors[3 * i], vectors[3 * i + 1], vectors[3 * i + 2]
        u, v, w = vectors[3 * j], vectors[3 * j + 1], vectors[3 * j + 2]
        if x * u + y * v + z * w >= 0.0:
            continue
        rise = _turn(vectors, terms, i, u, v, w) + _turn(vectors, terms, j, x, y, z)
        if rise > 0.0 and not (beta * rise < _NEVER and rng.random() < np.exp(-beta * rise)):
            vectors[3 * i], vectors[3 * i + 1], vectors[3 * i + 2] = x, y, z
            vectors[3 * j], vectors[3 * j + 1], vectors[3 * j + 2] = u, v, w


@kernel
def cross(vectors: ndarray, other: ndarray, terms: SiteTerms) -> None:
    """Take over from `other` each connected domain where it differs, if that lowers the value."""
    length = len(terms.neighbours)
    differs, domain = np.empty(length, np.bool_), np.empty(length, np.int64)
    for k in range(length):
        differs[k] = real_dot(vectors[3 * k : 3 * k + 3], other[3 * k : 3 * k + 3]) < _ALIKE
    before = vectors.copy()
    for seed in range(length):
        if not differs[seed]:
            continue
        differs[seed], domain[0] = False, seed
        size, visited, change = 1, 0, 0.0
        while visited < size:
            k = domain[visited]
            change += _turn(vectors, terms, k, other[3 * k], other[3 * k + 1], other[3 * k + 2])
            visited += 1
            for neighbour in terms.neighbours[k]:
                if differs[neighbour]:
                    differs[neighbour], domain[size] = False, neighbour
                    size += 1
        if change >= 0.0:
            for k in domain[:size]:
                for index in range(3 * k, 3 * k + 3):
                    vectors[index] = before[index]


@kernel
def heat_bath_batch(
    rows: ndarray,
    terms: SiteTerms,
    betas: ndarray,
    real: bool,
    exchanges: bool,
    rng: np.random.Generator,
) -> ndarray:
    """Sweep each row of amplitudes once at each beta, in place, and return the values.

    An infinite beta sweeps until the gain dies out.
    """
    values = np.empty(len(rows))
    for i in range(len(rows)):
        vectors = bloch_vectors(rows[i])
        for beta in betas:
            if exchanges and beta < np.inf:
                exchange(vectors, terms, beta, rng)
            for sweeps in range(MAX_GREEDY_SWEEPS if beta == np.inf else 1):
                # The longer it takes, the softer the mode that is left, and the more to overshoot.
                overshoot = max(1.0, 2.0 - _PLAIN_SWEEPS / (1.0 + sweeps))
                if (
                    heat_bath(vectors, terms, beta, real, overshoot, rng)
                    > -CONVERGED * vectors.size
                ):
                    break
        values[i] = product_value(vectors, terms)
        assign(rows[i], amplitudes_of(vectors))
    return values


@subkernel
def _sphere_point(
    x: float, y: float, z: float, sharpness: float, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Draw a unit vector with the density exp(sharpness * its component along (x, y, z))."""
    drop = 2.0 * rng.random()  # 1 - cos(polar angle)
    if sharpness > _FLAT:
        drop = -np.log1p(0.5 * drop * np.expm1(-2.0 * sharpness)) / sharpness
    radius, azimuth = np.sqrt(max(drop * (2.0 - drop), 0.0)), 2.0 * np.pi * rng.random()
    first, second = radius * np.cos(azimuth), radius * np.sin(azimuth)
    # Reflect the pole that is farther from (x, y, z) onto it.
    pole = -1.0 if z > 0.0 else 1.0
    third = pole * (1.0 - drop)
    weight = (first * x + second * y + third * (z - pole)) / (1.0 - z * pole)
    return first - weight * x, second - weight * y, third - weight * (z - pole)


@subkernel
def _circle_angle(sharpness: float, rng: np.random.Generator) -> tuple[float, float]:
    """Return the cosine and sine of a von Mises angle, by Best and Fisher's rejection method."""
    if sharpness < _FLAT or sharpness > _SHARP:
        uniform = sharpness < _FLAT
        angle = (
            2.0 * np.pi * rng.random() if uniform else rng.standard_normal() / np.sqrt(sharpness)
        )
        return np.cos(angle), np.sin(angle)
    centre = (1.0 + np.sqrt(1.0 + 4.0 * sharpness**2)) / (2.0 * sharpness)
    while True:
        draw = 2.0 * rng.random() - 1.0
        wrapped = np.cos(np.pi * draw)
        cosine = (1.0 + centre * wrapped) / (centre + wrapped)
        gap, chance = sharpness * (centre - cosine), rng.random()
        if chance < gap * (2.0 - gap) or chance <= gap * np.exp(1.0 - gap):
            return cosine, np.copysign(np.sqrt(max(1.0 - cosine**2, 0.0)), draw)
