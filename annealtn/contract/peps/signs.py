"""The signs of fermions in the double layer. docs/peps.md derives them.

State k of a bond has the parity k mod 2, and every site's tensor has a definite parity. The swaps
of the Jordan-Wigner order then leave only a phase on each entry of each site's layer.
"""

from functools import lru_cache, reduce

import numpy as np
from numpy import ndarray

from annealtn.operators.from_fermionic import site_parities

# An odd operator's role is the step (rows, columns) to its partner. An even one has none.
Role = tuple[int, int]
EVEN: Role = (0, 0)
_POWERS_OF_I = np.array([1, 1j, -1, -1j], np.complex64)  # exact, and half the memory


def entry_parities(shape: tuple[int, ...]) -> ndarray:
    """Return the total parity of each entry of a (physical, up, right, left, down) tensor."""
    return reduce(np.add.outer, map(np.arange, shape[1:]), site_parities(shape[0])) % 2


@lru_cache(maxsize=8)
def layer_phases(bond: int, roles: tuple[Role, ...]) -> ndarray:
    """Return them for each element, as (element, four ket legs, four bra legs).

    Beside the signs they hold a gauge, which makes each leg a Hermitian matrix, as for spins.
    """
    parities = np.ix_(*[np.arange(bond) % 2] * 8)
    (up, right, _, down), (bra_up, _, bra_left, bra_down) = parities[:4], parities[4:]
    ups, rights, lefts, downs = (parities[leg] ^ parities[4 + leg] for leg in range(4))
    eighths = 4 * (right * ups + down * lefts) + ups + rights - lefts - downs
    extra = {
        EVEN: 0,
        (0, 1): 4 * bra_up + 2 * rights + 1,
        (0, -1): 4 * down - 2 * lefts - 1,
        (1, 0): 4 * right + 2 * ups + 1,
        (-1, 0): 4 * bra_left - 2 * downs - 1,
        (1, 1): 4 * (right + bra_up) + 1,
        (-1, -1): 4 * (bra_left + down) - 1,
        (1, -1): 4 * (right + up) + 1,
        (-1, 1): 4 * (bra_left + bra_down) - 1,
    }
    # Where the sum is odd, parity makes the entry zero.
    phases = [_POWERS_OF_I[(eighths + extra[role]) // 2 % 4] for role in roles]
    return np.reshape(phases, (len(roles), bond**4, bond**4))
