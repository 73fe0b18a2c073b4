"""The thermal sweep: DMRG's sweep, with each centre drawn at a temperature instead of minimised."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.random import Generator

from annealtn.core.answers import describe
from annealtn.core.config import Config
from annealtn.core.proposal import Descent
from annealtn.core.target import Target
from annealtn.proposals.centre.direct import LARGEST_CENTRE
from annealtn.proposals.sequential import is_sequential
from annealtn.proposals.sweep.descent import GreedySweeps
from annealtn.proposals.sweep.direct import DirectSweeps
from annealtn.proposals.sweep.reshaping import expanded, spliced
from annealtn.proposals.sweep.walker import SweepWalker
from annealtn.validation import check_int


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
        if not is_sequential(target):
            return f"it works on open MPS, not on {describe(target.ansatz)}"
        return None

    def default_steps(self, target: Target) -> int:
        return 12

    def start(self, target: Target, config: Config) -> SweepWalker:
        leaps = self.leaps or (8 if config.space.bond_dim <= 16 else 4)
        return SweepWalker(target, config, int(leaps))

    def expand(self, target: Target, config: Config, rng: Generator) -> Config:
        return expanded(target, config, rng)

    def recombine(self, target: Target, configs: Sequence[Config], rng: Generator) -> Config | None:
        return spliced(target, configs) if target.space.bond_dim == 1 else None

    def descend(self, target: Target, config: Config, rng: Generator) -> Descent:
        walker = self.start(target, config)
        if target.stiff and walker.largest_centre <= LARGEST_CENTRE:
            return DirectSweeps(target, config)
        return GreedySweeps(target, config, walker, rng)
