"""A meter's last contraction, since a value and its gradient are asked for in turn."""

from collections.abc import Callable
from typing import Generic, TypeVar

from annealtn.core.config import Config

Contracted = TypeVar("Contracted")


class Latest(Generic[Contracted]):
    """Threads may share one: a config and its contraction are replaced together."""

    _last: tuple[Config, Contracted] | None = None

    def at(self, config: Config, contract: Callable[[Config], Contracted]) -> Contracted:
        """Return ``contract(config)``, without calling it if that was the last config."""
        last = self._last
        if last is None or last[0] is not config:
            self._last = last = config, contract(config)
        return last[1]
