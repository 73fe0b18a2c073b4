"""How finely a PEPS is contracted. A polish raises it as the gains shrink, and hands it on."""

from typing import NamedTuple


class Accuracy(NamedTuple):
    """The bound's boundary dimension, the barrier's weight, and the least boundary to steer by."""

    max_bond: int
    barrier: float = 0.0
    least_steering: int = 1

    def steering(self, bond_dim: int) -> int:
        """Return the boundary dimension of the gradients. An estimate is closer than its bound."""
        usual = max(3 * bond_dim**2 // 2, self.max_bond // 4)
        return min(max(usual, self.least_steering), self.max_bond)
