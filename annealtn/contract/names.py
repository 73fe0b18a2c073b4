"""The user's own names for a state's indices and tags."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import quimb.tensor as qtn

_USUAL = {
    "site_ind_id": ("k{}", "k{},{}"),
    "site_tag_id": ("I{}", "I{},{}"),
    "x_tag_id": ("X{}",),
    "y_tag_id": ("Y{}",),
}

Names = Mapping[str, str]  # format strings, by quimb's name for each


def names_of(state: Any, fallback: Iterable[tuple[str, str]] = ()) -> dict[str, str]:
    """Return a state's names, or for None the `fallback`, where they are not quimb's usual ones."""
    found = {name: getattr(state, name, None) for name in _USUAL}
    found = dict(fallback) if state is None else found
    return {k: v for k, v in found.items() if isinstance(v, str) and v not in _USUAL[k]}


def renamed(state: Any, names: Names) -> Any:
    """Return a quimb state with those of the names that it has a use for."""
    if not names:
        return state
    state = state.copy()
    for name, new in names.items():
        old = getattr(state, name, None) if name in _USUAL else None
        if old is None or old.count("{") != new.count("{"):
            continue
        places = (
            [site if old.count("{") > 1 else (site,) for site in state.sites]
            if name.startswith("site")
            else [(k,) for k in range(state.Lx if name == "x_tag_id" else state.Ly)]
        )
        change = qtn.TensorNetwork.reindex if name == "site_ind_id" else qtn.TensorNetwork.retag
        change(state, {old.format(*at): new.format(*at) for at in places}, inplace=True)
        setattr(state, f"_{name}", new)
    return state


@dataclass(frozen=True, eq=False)
class NamedState:
    """A `CompactState` whose quimb form gets these names."""

    compact: Any
    names: Names

    @property
    def bond_dim(self) -> int:
        return self.compact.bond_dim

    def state(self) -> Any:
        return renamed(self.compact.state(), self.names)

    def energy(self, ham: Any) -> float:
        return self.compact.energy(ham)

    def moments(self, ham: Any) -> tuple[float, float]:
        return self.compact.moments(ham)
