"""Updates of an MPS's centre: a unit vector x, with the objective h = x† H_eff x."""

import numpy as np
from numpy import ndarray

from annealtn.contract.centre.records import Effective
from annealtn.contract.centre.steps import applied
from annealtn.contract.jit import subkernel
from annealtn.contract.linalg import combine, gaussian, real_dot

# Operators arrive in units of their own scale, so this is rounding noise in H_eff.
_FLAT = 1e-13
# The stiffest curvature, 2 (highest - lowest eigenvalue), in standard deviations of the spectrum.
_CURVATURE_PER_SPREAD = 8.0
_DAMPING = 0.5  # on the preconditioner, in units of the state's own spread over the diagonal


@subkernel
def _largest_projector(effective: Effective) -> float:
    largest = 0.0
    for j in range(len(effective.directions)):
        direction = effective.directions[j]
        largest = max(largest, abs(effective.penalties[j]) * real_dot(direction, direction))
    return largest


@subkernel
def _residual(effective: Effective, point: ndarray) -> tuple[ndarray, float]:
    """Return (H_eff - h) x, which is half the gradient on the sphere, and h."""
    residual = applied(effective, point)
    value = real_dot(point, residual)
    combine(residual, 1.0, point, -value)
    return residual, value


@subkernel
def _normalise(vector: ndarray) -> ndarray:
    combine(vector, 1.0 / np.sqrt(real_dot(vector, vector)), vector, 0.0)
    return vector


@subkernel
def thermal_candidate(
    effective: Effective,
    centre: ndarray,
    beta: float,
    step_size: float,
    leaps: int,
    rng: np.random.Generator,
) -> tuple[ndarray, float]:
    """Return a candidate by Hamiltonian Monte Carlo on the sphere, and its log acceptance ratio.

    The leap is set by a random probe of H_eff. It does not depend on the centre, so detailed
    balance holds, and it gives strongly and weakly coupled sites each their own step.
    """
    probe = _normalise(gaussian(rng, centre))
    probe_residual, probe_value = _residual(effective, probe)
    spread = np.sqrt(real_dot(probe_residual, probe_residual))
    if spread <= _FLAT * (effective.floor + abs(probe_value)):
        return probe, 0.0
    # A projector is one stiff direction among many, which a random probe would miss.
    curvature = _CURVATURE_PER_SPREAD * spread + 2.0 * _largest_projector(effective)
    noise = step_size / np.sqrt(beta * curvature + centre.size)
    kick = beta * noise**2

    velocity = gaussian(rng, centre)
    combine(velocity, noise, centre, -noise * real_dot(centre, velocity))
    start_kinetic = real_dot(velocity, velocity)
    start_residual, start_value = _residual(effective, centre)
    point, residual, value = centre.copy(), start_residual, start_value
    for _ in range(leaps):
        combine(velocity, 1.0, residual, -kick)
        _follow_great_circle(point, velocity)
        residual, value = _residual(effective, point)
        combine(velocity, 1.0, residual, -kick)

    # h' - h = <x' - x|(H - h)|x' + x>, which keeps its digits when h is extensive.
    shift = point.copy()
    combine(shift, 1.0, centre, -1.0)
    combine(residual, 1.0, point, value - start_value)
    rise = real_dot(shift, residual) + real_dot(shift, start_residual)
    return point, -beta * rise - (real_dot(velocity, velocity) - start_kinetic) / (2 * noise**2)


@subkernel
def _follow_great_circle(point: ndarray, velocity: ndarray) -> None:
    """Move along the geodesic for unit time, carrying the velocity."""
    speed = np.sqrt(real_dot(velocity, velocity))
    if speed == 0.0:
        return
    cosine, sine = np.cos(speed), np.sin(speed)
    for i in range(point.size):
        position = point[i]
        point[i] = cosine * position + (sine / speed) * velocity[i]
        velocity[i] = cosine * velocity[i] - (sine * speed) * position
    _normalise(point)


@subkernel
def greedy_centre(
    effective: Effective,
    diagonal: ndarray,
    centre: ndarray,
    iterations: int,
    reduction: float,
    least: float,
    rng: np.random.Generator,
) -> tuple[ndarray, float]:
    """Return a lower centre, and the gain in h. The `diagonal` of the MPO's part is overwritten."""
    residual, start_value = _residual(effective, centre)
    noise_level = _FLAT * (effective.floor + abs(start_value))
    point, value = centre.copy(), start_value
    if real_dot(residual, residual) <= noise_level**2:
        # No gradient leaves an eigenvector, lowest or not, so search from elsewhere.
        point = _normalise(gaussian(rng, centre))
        residual, value = _residual(effective, point)
        reduction = least = 0.0
    factors = _preconditioner(diagonal, effective.penalties.size > 0, point, residual, value)
    gain = (start_value - value) + _conjugate_gradient(
        effective, factors, point, residual, value, iterations, reduction, least
    )
    return (point, max(gain, 0.0)) if gain >= -noise_level else (centre, 0.0)


@subkernel
def _preconditioner(
    factors: ndarray, has_projectors: bool, point: ndarray, residual: ndarray, value: float
) -> ndarray:
    """Turn the diagonal into about 1 / (H_eff - h).

    Repeated QR turns the bonds toward their Schmidt states, in which a hard constraint is nearly
    diagonal: the states that break it are those of least weight.
    """
    spread, mean = 0.0, 0.0
    for i in range(point.size):
        mean += factors[i] * (point[i].real ** 2 + point[i].imag ** 2)
    if has_projectors:  # whose part of h the diagonal lacks
        value = min(value, mean)
    for i in range(point.size):
        factors[i] = abs(factors[i] - value)
        spread += factors[i] * (point[i].real ** 2 + point[i].imag ** 2)
    damping = _DAMPING * spread + np.sqrt(real_dot(residual, residual))
    for i in range(point.size):
        factors[i] = 1.0 / (factors[i] + damping)
    return factors


@subkernel
def _conjugate_gradient(
    effective: Effective,
    factors: ndarray,
    point: ndarray,
    residual: ndarray,
    value: float,
    iterations: int,
    reduction: float,
    least: float,
) -> float:
    """Descend with exact searches along great circles. Update both arrays; return the gain.

    It ends early when the squared residual has fallen by the factor `reduction`, or when the gain
    that it promises is below `least`.
    """
    direction, scaled = np.zeros_like(point), np.zeros_like(point)
    previous, enough, gain = np.inf, 0.0, 0.0
    for iteration in range(iterations):
        if real_dot(residual, residual) <= (_FLAT * (effective.floor + abs(value))) ** 2:
            break
        stale = real_dot(residual, scaled)
        for i in range(point.size):
            scaled[i] = factors[i] * residual[i]
        squared = real_dot(residual, scaled)
        if iteration == 0:
            enough = max(reduction * squared, least)
        elif squared <= enough:
            break
        combine(direction, max(squared - stale, 0.0) / previous, scaled, -1.0)  # Polak-Ribiere
        previous = squared
        overlap = np.conj(point[0]) * direction[0]
        for i in range(1, point.size):
            overlap += np.conj(point[i]) * direction[i]
        for i in range(point.size):
            direction[i] -= overlap * point[i]
        length = np.sqrt(real_dot(direction, direction))
        if length == 0.0:
            break
        combine(direction, 1.0 / length, direction, 0.0)

        image = applied(effective, direction)
        combine(image, 1.0, direction, -value)
        slope, curvature = real_dot(direction, residual), real_dot(direction, image)
        angle = 0.5 * np.arctan2(-2.0 * slope, curvature)
        cosine, sine = np.cos(angle), np.sin(angle)
        drop = -sine * (2.0 * cosine * slope + sine * curvature)
        for i in range(point.size):
            position = point[i]
            point[i] = cosine * position + sine * direction[i]
            direction[i] = length * (cosine * direction[i] - sine * position)
            residual[i] = cosine * residual[i] + sine * image[i] + drop * point[i]
        value -= drop
        gain += drop
    return gain
