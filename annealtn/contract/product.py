"""Product states of qubits, as Bloch vectors, on a list of terms. No MPO is needed.

The energy is linear in each vector m, h = field . m + rest, so a site can be drawn exactly from
its Boltzmann distribution. The components are <X>, <-Y> and <Z>.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.jit import kernel, subkernel
from annealtn.operators.strings import String

_FLAT = 1e-9  # beta * |field| below which the distribution is uniform to rounding in its formula
_SHARP = 1e6  # above this a von Mises angle is Gaussian to one part in a million


class SiteTerms(NamedTuple):
    """Each term, listed once for every site that it touches. Indices are 3 * site + component.

    Entries `starts[k]:starts[k + 1]` belong to site k. An entry adds, to the field on component
    `own`, its coefficient times the components `others[spans[entry]:spans[entry + 1]]`.
    """

    starts: ndarray
    own: ndarray
    coefficients: ndarray
    spans: ndarray
    others: ndarray


def site_terms(strings: dict[String, float], length: int) -> SiteTerms:
    """Index a sum of products of Pauli matrices by site."""
    by_site: list[list[tuple[int, float, list[int]]]] = [[] for _ in range(length)]
    for string, coefficient in strings.items():
        indices = [3 * site + element - 1 for site, element in string]
        for place, index in enumerate(indices):
            others = indices[:place] + indices[place + 1 :]
            by_site[index // 3].append((index % 3, coefficient, others))
    entries = [entry for site in by_site for entry in site]
    return SiteTerms(
        np.cumsum([0] + [len(site) for site in by_site]).astype(np.uint32),
        np.array([entry[0] for entry in entries], np.uint32),
        np.array([entry[1] for entry in entries], float),
        np.cumsum([0] + [len(entry[2]) for entry in entries]).astype(np.uint32),
        np.array([index for entry in entries for index in entry[2]], np.uint32),
    )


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
    for k in range(vectors.size // 3):
        for entry in range(terms.starts[k], terms.starts[k + 1]):
            value = terms.coefficients[entry] * vectors[3 * k + terms.own[entry]]
            for other in range(terms.spans[entry], terms.spans[entry + 1]):
                value *= vectors[terms.others[other]]
            total += value / (1 + terms.spans[entry + 1] - terms.spans[entry])
    return total


@kernel
def heat_bath(
    vectors: ndarray,
    terms: SiteTerms,
    beta: float,
    real: bool,
    sweeps: int,
    rng: np.random.Generator,
) -> float:
    """Draw each site in turn, `sweeps` times over, in place. Return the change of the value."""
    change, field = 0.0, np.empty(3)
    for _ in range(sweeps):
        for k in range(vectors.size // 3):
            field[0] = field[1] = field[2] = 0.0
            for entry in range(terms.starts[k], terms.starts[k + 1]):
                value = terms.coefficients[entry]
                for other in range(terms.spans[entry], terms.spans[entry + 1]):
                    value *= vectors[terms.others[other]]
                field[terms.own[entry]] += value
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
            for component, value in enumerate((x, y, z)):
                change += field[component] * (value - vectors[3 * k + component])
                vectors[3 * k + component] = value
    return change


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
