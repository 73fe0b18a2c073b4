"""One progress bar across all the stages of a run, and a notice while numba compiles."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

from numba.core import event

_NOTICE = "annealtn: compiling kernels for first use; this can take a minute."
_REDRAW_SECONDS = 0.1
_OPEN_ENDED = 10**12  # steps; a stage that plans more is really ended by the clock or a callback


class ProgressBar(event.Listener):
    """A tqdm bar whose total follows the stages planned so far. When off, it does nothing.

    Where the work left is unknown, as in a polish, it shows neither a bar nor a time left.
    """

    def __init__(self, wanted: bool | None) -> None:
        self._wanted = _watched() if wanted is None else wanted
        self._bar: Any = None
        self._label, self._best = "", math.inf
        self._taken, self._left = 0, 0
        self._stage_steps, self._stage_began = 0, 0.0
        self._drawn_at = -math.inf
        self._compile_depth, self._compile_began, self._gave_notice = 0, 0.0, False

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Tell the user when numba compiles. Loading from its cache raises no such event."""
        if not self._wanted:
            yield
            return
        with event.install_listener("numba:compile", self):
            yield

    def stage(self, label: str) -> None:
        """Name the work in hand, opening the bar if need be."""
        if not self._wanted:
            return
        self._stage_steps, self._stage_began = 0, perf_counter()
        is_news = self._bar is None or label != self._label
        self._label = label
        if self._bar is None:
            from tqdm.auto import tqdm

            # It counts the share that is done, since a notebook's widget cannot change its total.
            self._bar = tqdm(total=1.0, desc=label, bar_format="{desc}", dynamic_ncols=True)
        if is_news:
            self._draw()

    def update(self, steps_taken: int, steps_left: int, best: float) -> None:
        """Count `steps_taken` more steps."""
        if self._bar is None:
            return
        self._taken += steps_taken
        self._stage_steps += steps_taken
        self._left = steps_left if steps_left < _OPEN_ENDED else 0
        self._best = best
        if perf_counter() - self._drawn_at >= _REDRAW_SECONDS:
            self._draw()

    def close(self) -> None:
        """Leave the last line on the screen. Another stage opens a new bar, and counts on."""
        if self._bar is not None:
            self._left = 0
            self._draw()
            self._bar.close()
            self._bar = None

    def on_start(self, compilation: event.Event) -> None:
        if not _is_our_kernel(compilation):
            return
        self._compile_depth += 1
        if self._compile_depth == 1:
            self._compile_began = perf_counter()
        if not self._gave_notice:
            from tqdm.auto import tqdm

            tqdm.write(_NOTICE, file=sys.stderr)
            self._gave_notice = True
        self._draw()

    def on_end(self, compilation: event.Event) -> None:
        if not _is_our_kernel(compilation):
            return
        self._compile_depth -= 1
        if self._compile_depth == 0:
            # Compiling says nothing about the pace of the steps to come.
            self._stage_began += perf_counter() - self._compile_began
            self._draw()

    def _draw(self) -> None:
        if self._bar is None:
            return
        self._drawn_at = now = perf_counter()
        total = self._taken + self._left
        parts = [f"best {self._best:.10g}"] if self._best < math.inf else []
        parts.append(f"step {self._taken:,}" + (f"/{total:,}" if self._left else ""))
        if self._compile_depth:
            parts.append("compiling")
        elif self._left and self._stage_steps:
            pace = (now - self._stage_began) / self._stage_steps
            parts.append(f"{_duration(pace * self._left)} left")
        self._bar.n = self._taken / total if self._left else 1.0
        # The bar comes last, so that a narrow terminal cuts it before the figures.
        self._bar.bar_format = "[{elapsed}] {desc}" + (" |{bar}|" if self._left else "")
        self._bar.set_description_str(f"{self._label}: {', '.join(parts)}")


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{math.ceil(seconds)} s"


def _is_our_kernel(compilation: event.Event) -> bool:
    """Other packages compile small uncached functions in every process, which is no news."""
    module = compilation.data["dispatcher"].py_func.__module__
    return str(module).startswith("annealtn.")


def _watched() -> bool:
    """Return whether output goes to a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
