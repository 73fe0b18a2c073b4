"""The errors that annealtn raises. Each message names the cause and the remedy."""

from typing import Any


class AnnealError(Exception):
    """Base of every error that annealtn raises on purpose."""


class AnnealValueError(AnnealError, ValueError):
    """An argument, or a component's answer, has the right type but an unusable value."""


class AnnealTypeError(AnnealError, TypeError):
    """An argument is of a kind that annealtn cannot use."""


class AnnealWarning(UserWarning):
    """A result is weaker than was asked for."""


class PluginWarning(AnnealWarning):
    """An installed plugin is faulty, and was left out in whole or in part."""


class AnnealFileError(AnnealError, OSError):
    """A file or folder cannot be read or written."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a run, after its checkpoint was saved.

    Attributes
    ----------
    result
        The best state so far, as a `Result`; or None if there is none.
    signal
        The signal's number.
    """

    def __init__(self, signal: int) -> None:
        super().__init__(signal)
        self.signal = signal
        self.result: Any = None

    def __str__(self) -> str:
        return f"by signal {self.signal}. The exception's .result is {self.result!r}"
