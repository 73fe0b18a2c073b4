"""One progress bar across all the stages of a run."""

import sys
from typing import Any


class ProgressBar:
    """A tqdm bar whose total grows as stages are planned. When off, it does nothing."""

    def __init__(self, wanted: bool | None) -> None:
        self._wanted = _watched() if wanted is None else wanted
        self._bar: Any = None

    def stage(self, label: str) -> None:
        """Name the work in hand, opening the bar if need be."""
        if self._wanted and self._bar is None:
            from tqdm.auto import tqdm

            self._bar = tqdm(unit="step", dynamic_ncols=True)
        if self._bar is not None:
            self._bar.set_description(label)

    def update(self, steps_taken: int, steps_left: int, best: float) -> None:
        """Count `steps_taken` more steps."""
        if self._bar is not None:
            self._bar.total = self._bar.n + steps_taken + steps_left
            self._bar.set_postfix_str(f"best={best:.10g}", refresh=False)
            self._bar.update(steps_taken)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _watched() -> bool:
    """Return whether output goes to a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
