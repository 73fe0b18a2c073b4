"""The thermal sweep: DMRG's sweep, with each centre drawn at a temperature instead of minimised."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from numpy.random import Generator

from annealtn.ansatz.mps.meter import MPSMeter
from annealtn.core.answers import describe
from annealtn.core.config import Config
from annealtn.core.target import Target
from annealtn.proposals.quasi_newton import quasi_newton
from annealtn.proposals.sweep.direct import LARGEST_CENTRE, direct_sweeps
from annealtn.proposals.sweep.walker import SweepWalker
from annealtn.validation import check_int

_MAX_GREEDY_SWEEPS = 300
_TOLERANCE = 1e-11  # the gain still to come, in units of the objective's scale a site
_NOISE = 1e-3  # a gain this far below the tolerance is rounding, and follows no series


@dataclass(frozen=True)
class ThermalSweep:
    """Sweeps an MPS's centre there and back, by Hamiltonian Monte Carlo on its unit sphere.

    At zero temperature this is one-site DMRG.

    Parameters
    ----------
    leaps
        Leapfrog steps on each site, each one product with the effective Hamiltonian. By
        default 8, which carries domain walls far, and 4 above bond dimension 16, to save time.
    """

    leaps: int | None = None

    measure = "centred"
    target_acceptance = 0.75
    initial_step_size = 1.0
    max_step_size = 2.0  # leapfrog is unstable beyond, on the stiffest mode
    real = True

    def __post_init__(self) -> None:
        if self.leaps is not None:
            check_int("leaps", self.leaps, 1)

    def refusal(self, target: Target) -> str | None:
        if not target.expectation_form:
            return f"{describe(target.objective)} is not a function of expectation values"
        if not isinstance(target.meter, MPSMeter):
            return f"it works on open MPS, not on {describe(target.ansatz)}"
        return None

    def default_steps(self, target: Target) -> int:
        return 12

    def start(self, target: Target, config: Config) -> SweepWalker:
        leaps = self.leaps or (8 if config.space.bond_dim <= 16 else 4)
        return SweepWalker(target, config, int(leaps))

    def descend(
        self, target: Target, config: Config, rng: Generator
    ) -> Iterator[tuple[float, Config]]:
        walker = self.start(target, config)
        if target.stiff and walker.largest_centre <= LARGEST_CENTRE:
            yield from direct_sweeps(target, target.meter, config)
            return
        tolerance = _TOLERANCE * target.scale(config) * len(config.shapes)
        previous = 0.0
        for _ in range(_MAX_GREEDY_SWEEPS):
            if not walker.advance(math.inf, 0.0, rng, sampling=False):
                # The linearised objective overshot the true one, which needs shorter steps.
                yield from quasi_newton(target, walker.config())
                return
            yield walker.value, walker.config()
            # Gains fall geometrically, by gain / previous, so the rest of the series is known.
            rest = (
                walker.gain / (previous / walker.gain - 1)
                if previous > walker.gain > 0
                else math.inf
            )
            if max(walker.gain, rest) <= tolerance or walker.gain <= _NOISE * tolerance:
                return
            previous = walker.gain
