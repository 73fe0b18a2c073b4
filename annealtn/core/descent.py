"""A base for polishes that can be saved part-way and go on with the same bits."""

from abc import abstractmethod
from collections.abc import Generator, Iterator
from typing import TypeAlias

from annealtn.core.config import Config
from annealtn.core.protocols import Tree

MAX_SWEEPS = 1000  # of a polish
ROUNDING_GAIN = 1e-14  # in units of the objective's scale a site

Iterates: TypeAlias = Generator[tuple[float, Config], None, bool]


class ResumableDescent(Iterator[tuple[float, Config]]):
    """An iterator whose generator keeps its whole state in attributes.

    On resuming, it is made from the config that it last yielded, and then restored.
    """

    _running: Iterator[tuple[float, Config]] | None = None

    @abstractmethod
    def _iterate(self) -> Iterates:
        """Yield (value, config) downhill, from where the attributes say. Return False on a cap."""

    @abstractmethod
    def checkpoint(self) -> Tree:
        """Return what it needs besides its last config."""

    @abstractmethod
    def restore(self, state: Tree) -> None:
        """Take that up, before the first iteration."""

    def __next__(self) -> tuple[float, Config]:
        if self._running is None:
            self._running = self._iterate()
        return next(self._running)
