"""Proposals mixed by weight."""

from collections.abc import Iterable, Mapping
from typing import Any

from annealtn.core.answers import describe
from annealtn.core.components import read
from annealtn.core.config import Config
from annealtn.core.proposal import Proposal, ProposalTraits
from annealtn.core.target import Target
from annealtn.engine.mixture import MixedWalker
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.validation import check_real


class Mixture:
    """Takes each step with one of several proposals, chosen at random by weight.

    Parameters
    ----------
    members
        ``(proposal, weight)`` pairs, or a dict. A proposal is a name or an object. To sample,
        they must all have the same reference measure.
    """

    def __init__(self, members: Mapping[Any, float] | Iterable[tuple[object, float]]) -> None:
        try:
            pairs = [
                (a, b) for a, b in (members.items() if isinstance(members, Mapping) else members)
            ]
        except (TypeError, ValueError):
            raise AnnealTypeError(
                f"Mixture takes (proposal, weight) pairs, such as [('haar', 1)], not {members!r}."
            ) from None
        weighted = [
            (read(ProposalTraits, p), check_real("weight", w, minimum=0.0)) for p, w in pairs
        ]
        self._proposals = [proposal for proposal, weight in weighted if weight > 0]
        self._weights = [weight for _, weight in weighted if weight > 0]
        if not self._weights:
            raise AnnealValueError("A Mixture needs a member with a weight above zero.")
        measures = {proposal.measure for proposal in self._proposals}
        self.measure = measures.pop() if len(measures) == 1 else None
        self.real = all(proposal.real for proposal in self._proposals)

    def refusal(self, target: Target) -> str | None:
        reasons = ((proposal.component, proposal.refuses(target)) for proposal in self._proposals)
        return next((f"of its member {describe(p)}, {why}" for p, why in reasons if why), None)

    def default_steps(self, target: Target) -> int:
        """Enough for one member to finish on its own."""
        shares = [weight / sum(self._weights) for weight in self._weights]
        steps = [
            5000 if p.default_steps is None else p.default_steps(target) for p in self._proposals
        ]
        return round(min(count / share for count, share in zip(steps, shares, strict=True)))

    def start(self, target: Target, config: Config) -> MixedWalker:
        return MixedWalker(self._proposals, self._weights, target, config)

    @property
    def members(self) -> tuple[Proposal, ...]:
        """The proposals that are mixed."""
        return tuple(proposal.component for proposal in self._proposals)

    def __repr__(self) -> str:
        return f"Mixture({list(zip(self.members, self._weights, strict=True))})"
