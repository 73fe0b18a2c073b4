"""A state that is kept in a compact form, and built as a quimb state when it is first read."""

from typing import TypeVar

from annealtn.contract import vectors
from annealtn.core.protocols import CompactState, State
from annealtn.operators.sparse import HasMPO

Kind = TypeVar("Kind", bound=type)


def with_lazy_state(kind: Kind) -> Kind:
    """Let the field `state` of a dataclass be given a compact state as well as a quimb one.

    What is read is a copy, so that no change to it can part the kept state from its figures.
    """

    def read(owner: object) -> State:
        known = vars(owner)
        if "_built" not in known:
            first = known.get("minima", ())[:1]
            if first and kept(first[0]) is known["state"]:
                return first[0].state
            state = built(known["state"])
            known["_built"] = state.copy(deep=True) if state is known["state"] else state
        return known["_built"]

    kind.state = property(read, lambda owner, state: vars(owner).update(state=state))  # type: ignore[attr-defined]
    return kind


def kept(owner: object) -> State | CompactState:
    """Return the form in which a lazy state was given."""
    return vars(owner)["state"]


def built(state: State | CompactState) -> State:
    """Return the quimb form of a state."""
    return state.state() if isinstance(state, CompactState) else state


def moments_of(state: State | CompactState, ham: HasMPO) -> tuple[float, float] | None:
    """Return <H - constant> and the variance, or None if they are not affordable."""
    if isinstance(state, CompactState):
        return state.moments(ham)
    if not vectors.has_moments(state, ham.dims):
        return None
    return vectors.moments(vectors.tensors_of(state), ham)
