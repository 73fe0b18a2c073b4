"""Product states of qubits, as Bloch vectors, on a list of terms. No MPO is needed.

The energy is linear in each vector m, h = field . m + rest, so a site can be drawn exactly from
its Boltzmann distribution. The components are <X>, <-Y> and <Z>.

The arithmetic is kept as written. Otherwise a kernel that was just compiled rounds differently
from the copy that a worker reads from the cache.
"""

import numpy as np
from numpy import ndarray

from annealtn.contract.jit import inlined, integer, strict_kernel
from annealtn.contract.linalg import assign, real_dot
from annealtn.proposals.directions import circle_angle, sphere_point
from annealtn.proposals.site_terms import NEIGHBOURS, SiteTerms, field_on, product_value

MAX_GREEDY_SWEEPS = 2000
_PLAIN_SWEEPS = 10.0  # greedy sweeps before any overshoots
CONVERGED = 1e-13  # a greedy sweep's gain for each component, in units of the terms' scale
_NEVER = 40.0  # a chance of exp(-40) is below the generator's resolution
_ALIKE = 0.5  # the scalar product above which two sites' vectors are in the same domain


@strict_kernel
def bloch_vectors(amplitudes: ndarray) -> ndarray:
    """Return the flat Bloch vectors of complex unit vectors that are laid end to end."""
    vectors = np.empty(3 * (amplitudes.size // 2))
    for k in range(amplitudes.size // 2):
        up, down = amplitudes[2 * k], amplitudes[2 * k + 1]
        coherence = 2 * np.conj(down) * up
        vectors[3 * k], vectors[3 * k + 1] = coherence.real, coherence.imag
        vectors[3 * k + 2] = up.real**2 + up.imag**2 - down.real**2 - down.imag**2
    return vectors


@strict_kernel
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


@strict_kernel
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
            field[axis] = field_on(vectors, terms, 3 * k + axis, False)
        strength = np.sqrt(field[0] ** 2 + field[1] ** 2 + field[2] ** 2)
        x, y, z, sharpness = 0.0, 0.0, 1.0, 0.0
        if strength > 0.0:
            x, y, z = -field[0] / strength, -field[1] / strength, -field[2] / strength
            sharpness = beta * strength
        if sharpness < np.inf:
            if real:
                cosine, sine = circle_angle(sharpness, rng)
                x, z = cosine * x + sine * z, cosine * z - sine * x
            else:
                x, y, z = sphere_point(x, y, z, sharpness, rng)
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
            change += field_on(vectors, terms, 3 * k + axis, False) * (
                value - vectors[3 * k + axis]
            )
            vectors[3 * k + axis] = value
    return change


@strict_kernel
def exchange(vectors: ndarray, terms: SiteTerms, beta: float, rng: np.random.Generator) -> None:
    """Let each site try to change places with a neighbour that points the other way.

    An excitation can then hop where a blockade, or a penalty, forbids both halves of the hop.
    """
    for i in range(len(terms.neighbours)):
        j = integer(terms.neighbours[i, int(NEIGHBOURS * rng.random())])
        x, y, z = vectors[3 * i], vectors[3 * i + 1], vectors[3 * i + 2]
        u, v, w = vectors[3 * j], vectors[3 * j + 1], vectors[3 * j + 2]
        if x * u + y * v + z * w >= 0.0:
            continue
        rise = _turn(vectors, terms, i, u, v, w) + _turn(vectors, terms, j, x, y, z)
        if rise > 0.0 and not (beta * rise < _NEVER and rng.random() < np.exp(-beta * rise)):
            vectors[3 * i], vectors[3 * i + 1], vectors[3 * i + 2] = x, y, z
            vectors[3 * j], vectors[3 * j + 1], vectors[3 * j + 2] = u, v, w


@strict_kernel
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


@strict_kernel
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
