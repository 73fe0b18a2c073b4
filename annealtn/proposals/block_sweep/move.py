"""The thermal sweep on blocks, which also moves states between a bond's charges."""

from dataclasses import dataclass
from functools import partial

from numpy.random import Generator

from annealtn.ansatz.symmetric.meter import BlockMeter
from annealtn.core.answers import describe
from annealtn.core.config import Config
from annealtn.core.proposal import Descent
from annealtn.core.target import Target
from annealtn.proposals.block_sweep.descent import RenewingSweeps
from annealtn.proposals.block_sweep.walker import BlockWalker
from annealtn.validation import check_int


@dataclass(frozen=True)
class BlockSweep:
    """`ThermalSweep` for a block-sparse MPS.

    Each bond is widened on the way out and truncated on the way back, so heat takes part in sharing
    its states among the charges. A chain that samples keeps its bonds' charges.

    Parameters
    ----------
    leaps
        Leapfrog steps on each site, each one product with the effective Hamiltonian.
    """

    leaps: int = 4

    target_acceptance = 0.75
    initial_step_size = 1.0
    max_step_size = 2.0  # leapfrog is unstable beyond, on the stiffest mode
    real = True

    def __post_init__(self) -> None:
        check_int("leaps", self.leaps, 1)

    def refusal(self, target: Target) -> str | None:
        if not target.expectation_form:
            return f"{describe(target.objective)} is not a function of expectation values"
        if not isinstance(target.meter, BlockMeter):
            return f"it works on block-sparse MPS, not on {describe(target.ansatz)}"
        return None

    def default_steps(self, target: Target) -> int:
        return 12

    def start(self, target: Target, config: Config) -> BlockWalker:
        return BlockWalker(target, config, int(self.leaps))

    def expand(self, target: Target, config: Config, rng: Generator) -> Config:
        """Its next sweep widens the bonds along the residual."""
        return target.ansatz.grow(config, target.space, rng)

    def descend(self, target: Target, config: Config, rng: Generator) -> Descent:
        return RenewingSweeps(target, config, partial(self.start, target), rng)
