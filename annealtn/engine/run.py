"""What spans a whole run: the seed, the clock, the history, the journal and the workers."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator, SeedSequence

from annealtn.core.protocols import Progress, Tree
from annealtn.core.traits import Traits
from annealtn.engine.clock import Clock
from annealtn.engine.journal import Journal
from annealtn.engine.progress_bar import ProgressBar
from annealtn.engine.replica import Replica
from annealtn.engine.workers import Workers
from annealtn.errors import AnnealTypeError
from annealtn.results.history import Recorder

_OWN_STREAM = 2**32 - 1  # no run spawns this many generators


class Run:
    """`stopped` is set when the callback asks to stop.

    Attributes
    ----------
    step, planned, best
        The steps of the search in hand, taken and planned, and the lowest value that they reached.
    lowest, minima
        Its lowest replica, polished or not, and those that its strategy has reported.
    earlier
        What a solver's finished searches found, each with its history.
    chain
        The lone chain that follows the user's schedule, which more steps can extend.
    doubts
        Why the strategy holds that its search was cut short.
    counting
        False during a branch whose steps run beside the counted ones.
    """

    def __init__(
        self,
        seed: int,
        components: Sequence[Traits[object]] = (),
        callback: Callable[[Progress], object] | None = None,
        progbar: bool | None = None,
        executor: object = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise AnnealTypeError(f"callback must be a function of the progress, not {callback!r}.")
        self.rng = np.random.default_rng(0)
        self.reseed(seed)
        self.components = [each for each in components if each.checkpoint is not None]
        self.clock, self.journal, self.recorder = Clock(), Journal(self), Recorder()
        self._callback, self.workers = callback, Workers(executor)
        self.bar = ProgressBar(progbar, self.clock)
        self.step, self.planned, self.best, self.stopped = 0, 0, math.inf, False
        self.lowest: Replica | None = None
        self.minima: list[Replica] = []
        self.earlier: Sequence[tuple[Replica, Tree]] = ()
        self.chain: Replica | None = None
        self.doubts: list[str] = []
        self.counting = True

    def reseed(self, seed: int, branch: int | None = None) -> None:
        """Draw all further generators from `seed`, or from a branch of it."""
        self.seed = seed
        self.take_up_generators([seed if branch is None else (seed, branch), 0, None])

    def generators(self) -> Tree:
        """Return the state of all its randomness."""
        return [self._entropy, self.spawned, self.rng.bit_generator.state]

    def take_up_generators(self, state: Tree) -> None:
        """Undo `generators`. Without a last item, `rng` begins afresh from the first."""
        self._entropy, self.spawned, own = state
        self.rng.bit_generator.state = own or self._stream(_OWN_STREAM).bit_generator.state

    def spawn(self) -> Generator:
        """Return the next of the run's independent generators."""
        self.spawned += 1
        return self._stream(self.spawned - 1)

    def family(self) -> int:
        """Return a number for the last generator, which no other in any branch has."""
        return hash((self._entropy, self.spawned)) % 2**62

    def _stream(self, number: int) -> Generator:
        return np.random.default_rng(SeedSequence(self._entropy, spawn_key=(number,)))

    def take_up_history(self, history: Tree = None) -> None:
        """Go on from a recorder's checkpoint, or else begin a history."""
        self.recorder = Recorder.restored(history)
        self.step, self.best = self.recorder.last()

    def keep(self, replica: Replica) -> None:
        """Offer a replica for `lowest`."""
        if self.lowest is None or replica.value < self.lowest.value:
            self.lowest = replica
        self.bar.lower(replica.value)

    def count(
        self, steps: int, left: int, progress: Progress, step_size: float, bond_dim: int
    ) -> None:
        """Record steps that were taken, and tell the bar and the callback."""
        if not self.counting:
            return
        self.step, self.best = self.step + steps, min(self.best, progress.best)
        beta, acceptance, value = progress.beta, progress.acceptance, progress.value
        self.recorder.add((self.step, beta, acceptance, step_size, value, self.best, bond_dim))
        left = max(left, self.planned - self.step)
        self.bar.update(steps, left, self.best)
        if self._callback is not None:
            progress = progress._replace(step=self.step, steps=self.step + left, best=self.best)
            self.stopped = bool(self._callback(progress))

    def passed(self, steps: int, state: Callable[[], Tree] | None = None) -> None:
        """Save if it is time. A run that the callback stopped is saved as it stood then."""
        self.journal.passed(steps, state, force=self.stopped)

    def checkpoint(self) -> Tree:
        """Return the journal's ambient state."""
        return {
            "generators": self.generators(),
            "steps": [self.step, self.planned, self.best],
            "replicas": [self.lowest, list(self.minima), self.chain],
            "doubts": list(self.doubts),
            "components": [component.saved() for component in self.components],
        }

    def restore(self, state: Tree) -> None:
        self.take_up_generators(state["generators"])
        self.step, self.planned, self.best = state["steps"]
        self.lowest, minima, self.chain = state["replicas"]
        self.minima, self.doubts = list(minima), list(state["doubts"])
        for component, saved in zip(self.components, state["components"], strict=True):
            component.take_up(saved)
