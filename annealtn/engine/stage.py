"""The objective and the moves at one bond dimension and number type."""

from functools import cached_property

import numpy as np

from annealtn.core.config import Config
from annealtn.core.proposal import ProposalTraits
from annealtn.core.target import Target, ansatz_traits
from annealtn.engine.metropolis import start_walker
from annealtn.validation import check_int

# Random moves need steps in proportion to the parameters; the limits keep a default call short.
_STEPS_PER_PARAMETER, _FEWEST_STEPS, _MOST_STEPS = 40, 2000, 20_000


class Stage:
    """What holds at one bond dimension and number type. `Search.stage` returns one.

    Attributes
    ----------
    target
        The objective, as a function of configs.
    batched
        Whether one call of the move advances many replicas, which makes a population cheap.
    expands
        Whether bonds can be grown along the residual, so that a polish alone fills them.
    descends
        Whether the move has a polish of its own.
    discrete
        Whether it moves among basis states alone, as for a classical problem.
    fills_bonds
        Whether a few steps and a polish put new bond states to use, as for a PEPS.
    evaluation_seconds
        About the least time that one value takes, where that is long; else 0.
    """

    def __init__(self, target: Target, proposal: ProposalTraits, polisher: ProposalTraits) -> None:
        self.target, self._proposal, self._polisher = target, proposal, polisher
        self.batched = proposal.advance_batch is not None
        self.expands = polisher.expand is not None and not proposal.fills_bonds
        self.descends, self.discrete = proposal.descend is not None, proposal.discrete
        self.fills_bonds, seconds = proposal.fills_bonds, ansatz_traits(target).bound_seconds
        self.evaluation_seconds = 0.0 if seconds is None or target.exact else seconds(target.space)

    @cached_property
    def melting_temperature(self) -> float:
        """The temperature near which a state melts, as in `Progress.scale`."""
        return self.target.melting_temperature(self._example)

    @cached_property
    def default_steps(self) -> int:
        """How many steps of the move one anneal needs."""
        if self._proposal.default_steps is not None:
            return check_int("default_steps", self._proposal.default_steps(self.target), 1)
        moves = start_walker(self._proposal, self.target, self._example).moves
        steps = _STEPS_PER_PARAMETER * self._example.data.view(float).size // moves
        return min(max(steps, _FEWEST_STEPS), _MOST_STEPS)

    @cached_property
    def _example(self) -> Config:
        return self.target.ansatz.random(self.target.space, np.random.default_rng(0))
