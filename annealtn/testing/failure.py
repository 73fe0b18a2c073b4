"""The one error of the checks, and the translation of a component's own errors into it."""

from collections.abc import Iterator
from contextlib import contextmanager

from annealtn.errors import AnnealError

COPY_FIRST = (
    "Configs are read-only, because the chain keeps them. Work on block.copy(), and make a new "
    "config with config.replace({k: block})."
)
_READ_ONLY_PHRASES = ("read-only", "readonly", "WRITEABLE")  # as NumPy and numba put it


class CheckFailed(AssertionError, AnnealError):
    """A component breaks its contract. The message names the fault and the remedy."""


@contextmanager
def blamed_on(subject: str) -> Iterator[None]:
    """Turn any error into a `CheckFailed` about `subject`, such as "The proposal Haar"."""
    try:
        yield
    except CheckFailed:
        raise
    except AnnealError as error:
        raise CheckFailed(f"{subject} cannot be run. {error}") from error
    except Exception as error:
        if any(phrase in str(error) for phrase in _READ_ONLY_PHRASES):
            raise CheckFailed(f"{subject} tried to modify a config. {COPY_FIRST}") from error
        raise CheckFailed(
            f"{subject} raised {type(error).__name__}: {error}. A run can give it the same input, "
            "so handle that case; the traceback above shows where."
        ) from error
