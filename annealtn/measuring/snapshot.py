"""A state in passing, which can be measured as a result can."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.names import Names, renamed
from annealtn.core.protocols import State
from annealtn.measuring.measurable import Measurable
from annealtn.operators.kinds import SiteKind


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot(Measurable):
    """The state of an evolution at one `time`."""

    sites: tuple[Hashable, ...]
    time: float
    _mps: BlockMPS
    _site_kinds: tuple[SiteKind, ...]
    _names: Names = field(default_factory=dict)

    @cached_property
    def state(self) -> State:
        """A plain, normalised quimb MPS, with its phase. It is yours to change."""
        return renamed(self._mps.state(), self._names)

    @property
    def bond_dim(self) -> int:
        """The largest bond of `state`."""
        return self._mps.bond_dim

    @property
    def _kinds(self) -> tuple[SiteKind, ...]:
        return self._site_kinds

    @property
    def _measured(self) -> BlockMPS:
        return self._mps
