"""Sizes beyond which an instance is refused before memory is spent on it."""

from annealtn.errors import AnnealValueError

MAX_FILE_BYTES = 64 * 2**20
MAX_SPINS = 1_000_000
MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 10_000

# Roughly what a spin or a coupling takes on its way into a Hamiltonian.
_BYTES_PER_TERM = 700


def check_size(source: str, spins: int, couplings: int) -> None:
    """Refuse counts beyond the limits. ``source`` says where they come from."""
    for count, limit, noun in ((spins, MAX_SPINS, "spins"), (couplings, MAX_LINES, "couplings")):
        if count > limit:
            raise AnnealValueError(
                f"{source}: {count:,} {noun} would take about "
                f"{count * _BYTES_PER_TERM / 1e9:,.1f} GB. The limit is {limit:,}."
            )
