"""The errors that annealtn raises. Each message names the cause and the remedy."""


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
