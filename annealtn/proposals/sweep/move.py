"""The thermal sweep: DMRG's sweep, with each centre drawn at a temperature instead of minimised."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from numpy.random import Generator

from annealtn.ansatz.symmetric.meter import BlockMeter
from annealtn.core.answers import describe
from annealtn.core.config import Config
from annealtn.core.proposal import Descent
from annealtn.core.target import Target
from annealtn.proposals.guides.guide import Guide, guides_of
from annealtn.proposals.sequential import is_sequential
from annealtn.proposals.sweep.descent import GreedySweeps
from annealtn.proposals.sweep.positions import BlockPosition, DensePosition
from annealtn.proposals.sweep.recombination import recombined
from annealtn.proposals.sweep.reshaping import expanded, spliced
from annealtn.proposals.sweep.walker import SweepWalker
from annealtn.validation import check_int


class _Sweep(ABC):
    target_acceptance = 0.75
    initial_step_size = 1.0
    max_step_size = 2.0  # leapfrog is unstable beyond, on the stiffest mode
    real = True

    @abstractmethod
    def start(self, target: Target, config: Config) -> SweepWalker: ...

    def refusal(self, target: Target) -> str | None:
        if not target.expectation_form:
            return f"{describe(target.objective)} is not a function of expectation values"
        return self._wrong_ansatz(target)

    def default_steps(self, target: Target) -> int:
        return 12

    def descend(self, target: Target, config: Config, rng: Generator) -> Descent:
        return GreedySweeps(target, config, partial(self.start, target), rng)

    @abstractmethod
    def _wrong_ansatz(self, target: Target) -> str | None: ...


@dataclass(frozen=True)
class ThermalSweep(_Sweep):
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

    def __post_init__(self) -> None:
        if self.leaps is not None:
            check_int("leaps", self.leaps, 1)

    def start(self, target: Target, config: Config) -> SweepWalker:
        leaps = self.leaps or (8 if config.space.bond_dim <= 16 else 4)
        return SweepWalker(target, DensePosition(target, config), int(leaps))

    def expand(self, target: Target, config: Config, rng: Generator) -> Config:
        return expanded(target, config, rng)

    def recombine(self, target: Target, configs: Sequence[Config], rng: Generator) -> Config | None:
        return (spliced if target.space.bond_dim == 1 else recombined)(target, configs)

    def _wrong_ansatz(self, target: Target) -> str | None:
        if is_sequential(target):
            return None
        return f"it works on open MPS, not on {describe(target.ansatz)}"


@dataclass(frozen=True)
class BlockSweep(_Sweep):
    """`ThermalSweep` for a block-sparse MPS.

    Each bond is widened on the way out and truncated on the way back, so heat takes part in sharing
    its states among the charges. A chain that samples keeps its bonds' charges.

    Parameters
    ----------
    leaps
        Leapfrog steps on each site, each one product with the effective Hamiltonian.
    """

    leaps: int = 4

    def __post_init__(self) -> None:
        check_int("leaps", self.leaps, 1)

    def start(self, target: Target, config: Config) -> SweepWalker:
        return SweepWalker(target, BlockPosition(target, config), int(self.leaps))

    def expand(self, target: Target, config: Config, rng: Generator) -> Config:
        """Its next sweep widens the bonds along the residual."""
        return target.ansatz.grow(config, target.space, rng)

    def recombine(self, target: Target, configs: Sequence[Config], rng: Generator) -> Config | None:
        return recombined(target, configs)

    def guides(self, target: Target) -> list[Guide]:
        return guides_of(target)

    def _wrong_ansatz(self, target: Target) -> str | None:
        if isinstance(target.meter, BlockMeter):
            return None
        return f"it works on block-sparse MPS, not on {describe(target.ansatz)}"
