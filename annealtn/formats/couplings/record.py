"""What every source of couplings is turned into."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, repr=False)
class Couplings:
    """The numbers in Σ Jᵢⱼ ZᵢZⱼ + Σ hᵢ Zᵢ.

    Attributes
    ----------
    sites : tuple
        The label of every spin, in ascending order.
    pairs : dict
        ``{(i, j): J}``, each pair once, with ``i`` before ``j``.
    fields : dict
        ``{i: h}`` for the spins that have a longitudinal field.
    """

    sites: tuple[Hashable, ...]
    pairs: dict[tuple[Hashable, Hashable], float]
    fields: dict[Hashable, float]

    def __repr__(self) -> str:
        counts = f"{len(self.sites)} spins, {len(self.pairs)} pairs, {len(self.fields)} fields"
        return f"<Couplings: {counts}>"


def from_entries(sites: Iterable[Hashable], entries: Mapping[tuple[Any, Any], float]) -> Couplings:
    """Split ``{(i, j): weight}`` into pairs and, where ``i == j``, fields."""
    pairs = {pair: weight for pair, weight in entries.items() if pair[0] != pair[1]}
    fields = {first: weight for (first, second), weight in entries.items() if first == second}
    return Couplings(tuple(sites), pairs, fields)
