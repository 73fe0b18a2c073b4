"""What `evolve` returns."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.names import NamedState
from annealtn.core.protocols import State, Tree
from annealtn.measuring.measurable import Measurable
from annealtn.measuring.snapshot import Snapshot
from annealtn.operators.kinds import SiteKind
from annealtn.results import archive
from annealtn.results.curves import plot_evolution
from annealtn.results.operators import kinds_from_tree, kinds_to_tree
from annealtn.results.plot import Drawing
from annealtn.results.states import state_from_tree, state_to_tree

KIND = "evolution"


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(Measurable):
    """A state's course in time. Its methods of measuring apply to the last state.

    Attributes
    ----------
    times
        Those that were reached: all that were asked for, unless the run was cut short.
    values
        For each name in `measure`, an array with one entry for each time. Entries of unequal
        shapes stay a list.
    error
        For each time, the stated 2-norm distance from the exact state.
    bond_dims
        For each time, the state's largest bond.
    settings, versions
        The run's arguments, in words, and the versions of the packages.
    """

    times: ndarray
    values: Mapping[str, Any]
    error: ndarray
    bond_dims: ndarray
    settings: dict[str, Tree]
    versions: dict[str, str]
    _last: Snapshot

    @property
    def sites(self) -> tuple[Hashable, ...]:  # type: ignore[override]
        """The Hamiltonian's label of each site: site k of `state` is ``sites[k]``."""
        return self._last.sites

    @property
    def state(self) -> State:
        """The plain quimb MPS at the last of `times`, normalised, with its phase."""
        return self._last.state

    @property
    def _kinds(self) -> tuple[SiteKind, ...]:
        return self._last._kinds

    @property
    def _measured(self) -> BlockMPS:
        return self._last._measured

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to one file, which `annealtn.load` opens."""
        last = self._last
        content = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        content |= {"values": dict(self.values), "sites": last.sites, **kinds_to_tree(last._kinds)}
        content["state"] = state_to_tree(NamedState(last._mps, last._names))
        archive.write(archive.as_path(path), KIND, content)

    def plot(self) -> Drawing:
        """Draw each value, the error and the bonds in time. Return the figure and its axes."""
        return plot_evolution(self.times, self.values, self.error, self.bond_dims)

    def __repr__(self) -> str:
        if not len(self.times):
            return f"Evolution(of {len(self.sites)} sites, which reached none of its times)"
        return (
            f"Evolution({len(self.times)} times up to {self.times[-1]:g}, error "
            f"{self.error[-1]:.1e}; {len(self.sites)} sites, bond dimension "
            f"{self.bond_dims.max()}; values {list(self.values)})"
        )


def evolution_from_tree(content: Tree) -> Evolution:
    """Undo `Evolution.save`."""
    state, names = state_from_tree(content["state"]), {}
    if isinstance(state, NamedState):
        state, names = state.compact, dict(state.names)
    times, error, bonds = (np.asarray(content[name]) for name in ("times", "error", "bond_dims"))
    sites, values = tuple(content["sites"]), dict(content["values"])
    if not isinstance(state, BlockMPS) or len(state.tensors) != len(sites):
        raise ValueError("the state of an evolution is malformed")
    if {len(each) for each in (error, bonds, *values.values())} != {len(times)}:
        raise ValueError("the columns of an evolution differ in length")
    kinds = kinds_from_tree(content, list(map(len, state.keys.levels)))
    last = Snapshot(sites, float(times[-1]) if len(times) else 0.0, state, kinds, names)
    settings, versions = dict(content["settings"]), dict(content["versions"])
    return Evolution(times, values, error, bonds, settings, versions, last)
