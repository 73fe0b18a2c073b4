"""One progress bar across all the stages of a run, and a notice while numba compiles."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from annealtn.compilers import package_of
from annealtn.engine.clock import Clock, now

_NOTICE = "annealtn: compiling kernels for first use; this can take a minute."
_REDRAW_SECONDS = 0.1
_OPEN_ENDED = 10**12  # steps; a stage that plans more is really ended by the clock or a callback


class ProgressBar(event.Listener):
    """A tqdm bar, which does nothing when it is off.

    It fills with the steps that are planned, or else with the time that the `clock` allows, or else
    with a round of independent tries. Without any of those it names the bond dimension reached.
    """

    def __init__(self, wanted: bool | None, clock: Clock) -> None:
        self._wanted = _watched() if wanted is None else wanted
        self._bar: Any = None
        self._clock, self._allowed = clock, math.inf
        self._title, self._label, self._best = "", "", math.inf
        self._tried, self._tries, self._tries_began = 0, 0, 0.0
        self._taken, self._left = 0, 0
        self._stage_steps, self._stage_began = 0, 0.0
        self._drawn_at = -math.inf
        self._compile_depth, self._kernels, self._kernel = 0, 0, ""

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Tell the user when numba compiles. Loading from its cache raises no such event."""
        if not self._wanted:
            yield
            return
        with event.install_listener("numba:compile", self):
            yield

    def new_objective(self, title: str | None = None) -> None:
        """Forget the best value, which belongs to another objective."""
        self._title, self._best = self._title if title is None else title, math.inf

    def stage(self, label: str, bond_dim: int = 0, goal: int = 0) -> None:
        """Name the work in hand, opening the bar if need be."""
        if not self._wanted:
            return
        label += f", bond {bond_dim}" * (bond_dim > 0) + f" of {goal}" * (bond_dim < goal)
        self._stage_steps, self._stage_began = 0, now()
        is_news = self._bar is None or label != self._label
        self._label = label
        if self._bar is None:
            from tqdm.auto import tqdm

            # It counts the share that is done, since a notebook's widget cannot change its total.
            self._bar = tqdm(total=1.0, desc=label, bar_format="{desc}", dynamic_ncols=True)
            self._allowed = self._clock.remaining()
        if is_news:
            self._draw()

    def tries(self, done: int, planned: int) -> None:
        """Say how many of a round of independent tries are done."""
        if self._wanted and not done:
            self._tries_began = now()
        self._tried, self._tries = done, planned if max(done, 1) < planned else 0

    def lower(self, value: float) -> None:
        """Take note of a value that was reached on the side of the counted steps."""
        self._best = min(self._best, value)

    def update(self, steps_taken: int, steps_left: int, best: float = math.inf) -> None:
        """Count `steps_taken` more steps."""
        if self._bar is None:
            return
        self._taken += steps_taken
        self._stage_steps += steps_taken
        self._left = steps_left if steps_left < _OPEN_ENDED else 0
        self._best = min(self._best, best)
        if now() - self._drawn_at >= _REDRAW_SECONDS:
            self._draw()

    def close(self) -> None:
        """Leave the last line on the screen. Another stage opens a new bar, and counts on."""
        if self._bar is not None:
            self._left, self._tries, self._allowed = 0, 0, math.inf
            self._draw()
            self._bar.close()
            self._bar = None

    def on_start(self, compilation: event.Event) -> None:
        if not _is_our_kernel(compilation):
            return
        self._compile_depth += 1
        if not self._kernels:
            from tqdm.auto import tqdm

            tqdm.write(_NOTICE, file=sys.stderr)
        self._kernels += 1
        if self._compile_depth == 1:
            self._kernel = compilation.data["dispatcher"].py_func.__name__
        self._draw()

    def on_end(self, compilation: event.Event) -> None:
        if not _is_our_kernel(compilation):
            return
        self._compile_depth -= 1
        if self._compile_depth == 0:
            self._draw()

    def _draw(self) -> None:
        if self._bar is None:
            return
        self._drawn_at = now()
        share, parts = self._outlook()
        best = [f"best {self._best:.10g}"] if self._best < math.inf else []
        if self._compile_depth:
            parts[1:] = [f"compiling {self._kernel} (routine {self._kernels})"]
        parts = [*best, *parts]
        self._bar.n = 1.0 if share is None else min(max(share, 0.0), 1.0)
        # The bar comes last, so that a narrow terminal cuts it before the figures.
        self._bar.bar_format = "[{elapsed}] {desc}" + ("" if share is None else " |{bar}|")
        self._bar.set_description_str(f"{self._title}{self._label}: {', '.join(parts)}")

    def _outlook(self) -> tuple[float | None, list[str]]:
        """Return the share that is done, if that is known, and how far the run is in words."""
        place, limit = f"step {self._taken:,}", max(self._clock.remaining(), 0.0)
        if self._tries:
            place = f"try {self._tried + 1} of {self._tries}"
        elif self._left:
            total, seconds = self._taken + self._left, now() - self._stage_began
            left = seconds / self._stage_steps * self._left if self._stage_steps else math.inf
            if left <= limit:
                words = [f"{_duration(left)} left"] if left < math.inf else []
                return self._taken / total, [f"{place}/{total:,}", *words]
        if 0.0 < self._allowed < math.inf:
            return 1.0 - limit / self._allowed, [place, f"at most {_duration(limit)} left"]
        if self._tries and self._tried:
            pace = (now() - self._tries_began) / self._tried
            left = pace * (self._tries - self._tried)
            return self._tried / self._tries, [place, f"{_duration(left)} left in this round"]
        return None, [place]


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{math.ceil(seconds)} s"


def _is_our_kernel(compilation: event.Event) -> bool:
    """Other packages compile small uncached functions in every process, which is no news."""
    return package_of(compilation) == "annealtn"


def _watched() -> bool:
    """Return whether output goes to a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
