"""A state that is kept in a compact form, and built as a quimb state when it is first read."""

from annealtn.contract import vectors
from annealtn.core.protocols import CompactState, State
from annealtn.operators.sparse import HasMPO


class LazyState:
    """The field `state` of a dataclass. It is given a quimb state or a compact one."""

    def __get__(self, owner: object, kind: type | None = None) -> State:
        if owner is None:
            raise AttributeError("state")  # so the field has no default
        known = vars(owner)
        if "_built" not in known:
            known["_built"] = built(known["state"])
        return known["_built"]

    def __set__(self, owner: object, state: State) -> None:
        vars(owner)["state"] = state


def kept(owner: object) -> State | CompactState:
    """Return the form of a `LazyState` that was given."""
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
