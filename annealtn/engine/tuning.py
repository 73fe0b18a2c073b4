"""Steers the step size toward a proposal's target acceptance."""

import math

from annealtn.core.proposal import ProposalTraits
from annealtn.errors import AnnealValueError
from annealtn.validation import check_real

_MIN_STEP_SIZE = 1e-12  # a smaller move would be lost in rounding
_GAIN = 0.06  # on log(step size), for one move; a mean over m moves is trusted sqrt(m) times more
_MAX_GAIN = 0.7


class StepTuner:
    """A step size that grows when moves are accepted more often than wanted, and else shrinks."""

    def __init__(self, proposal: ProposalTraits) -> None:
        self._wanted = _positive("target_acceptance", proposal.target_acceptance)
        self._largest = _positive("max_step_size", proposal.max_step_size)
        self.step_size = min(
            _positive("initial_step_size", proposal.initial_step_size), self._largest
        )
        self._updates = 0
        if self._wanted >= 1.0:
            raise AnnealValueError(f"target_acceptance must be below 1, not {self._wanted}.")

    def update(self, acceptance: float, moves: int) -> None:
        """Take in one step's mean acceptance probability."""
        self._updates += 1  # the first ones are bolder, to forget the initial guess
        gain = min(max(_GAIN * math.sqrt(moves), self._updates**-0.5), _MAX_GAIN)
        step_size = self.step_size * math.exp(gain * (acceptance - self._wanted))
        self.step_size = min(max(step_size, _MIN_STEP_SIZE), self._largest)

    def checkpoint(self) -> list:
        """Return the tuner's state, for `restore`."""
        return [self.step_size, self._updates]

    def restore(self, state: list) -> None:
        self.step_size, self._updates = state


def _positive(name: str, value: float) -> float:
    return check_real(name, value, minimum=0.0, strict=True)
