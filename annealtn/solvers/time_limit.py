"""What `max_time` asks of a solver before its run begins."""

import math
from collections.abc import Sequence

from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import string_sum
from annealtn.validation import check_real

_GRACE = 2.0  # seconds that an MPO may take, however short max_time is


def checked_time(max_time: object) -> float:
    """Return the seconds, which are infinite for None."""
    return (
        math.inf if max_time is None else check_real("max_time", max_time, minimum=0.0, strict=True)
    )


def build_mpos_in_time(hams: Sequence[Hamiltonian], max_time: float | None) -> None:
    """Refuse a Hamiltonian whose MPO alone would outlast `max_time`."""
    if max_time is None:
        return
    for terms in filter(None, map(string_sum, hams)):
        try:
            terms.build_mpo(max(checked_time(max_time), _GRACE))
        except TimeoutError:
            raise AnnealValueError(
                f"max_time={max_time:g} ran out while the MPO of {len(terms.table.values):,} terms "
                "was being built. Raise max_time, or drop the weakest terms."
            ) from None
