"""Draws unit vectors from a Boltzmann distribution in a field. Compiled."""

import numpy as np

from annealtn.contract.jit import strict_subkernel

_FLAT = 1e-9  # beta * |field| below which the distribution is uniform to rounding in its formula
_SHARP = 1e6  # above this a von Mises angle is Gaussian to one part in a million


@strict_subkernel
def sphere_point(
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


@strict_subkernel
def circle_angle(sharpness: float, rng: np.random.Generator) -> tuple[float, float]:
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
