"""Between the shell's words and Python's: arguments on the way in, and remedies on the way out."""

import re
from collections.abc import Sequence

from annealtn.choices import KINDS

_NEGATIVE = re.compile(r"-(?:\d+\.?\d*|\.\d+)[eE][+-]?\d+|-\d+\.")
_FLAGS = (
    *KINDS,
    *("bond_dim", "max_time", "checkpoint_every", "max_occupation", "magnetisation", "particles"),
    *("replicas", "steps", "order", "sector", "seed", "tol", "logdir", "method", "max_states"),
)
_PHRASES = {
    "resume=True": "--resume",
    "Pass polish=True": "Drop --no-polish",
    "Leave proposal=None": "Drop --proposal",
    "See result.minima; a": "A",
    "Go on with p0=result, or accept": "Accept",
    "and a checkpoint with logdir= and --resume": "and a checkpoint by its folder",
    "Open a result with load()": "Show a result by its file",
}
_KINDS, _NAMES = "|".join(KINDS), "|".join(_FLAGS)
_WITH_OPTIONS = re.compile(rf"\b({_KINDS})=\('([^']+)', \{{'?(\w+)'?: (\w+)\}}\)")
_WITH_VALUE = re.compile(rf"(?<![-\w(/])({_NAMES})=(?:'([^']*)'|([-\w.+]*\w))(?![-\w.+]*/)")
_BARE = re.compile(
    r"(?<![-\w(/])(bond_dim|max_time|max_states|checkpoint_every)\b"
    r"|(?<=larger )(tol)\b|(?<=or )(tol)\b"
)


def with_negative_numbers(words: Sequence[str]) -> list[str]:
    """argparse takes -1e-3 for a flag, unless a space comes first."""
    return [f" {word}" if _NEGATIVE.fullmatch(word) else word for word in words]


def in_flags(message: str) -> str:
    """Return a message with the command's flags where it names Python's arguments."""
    for python, shell in _PHRASES.items():
        message = message.replace(python, shell)
    message = _WITH_OPTIONS.sub(r"--\1 \2:\3=\4", message)
    message = _WITH_VALUE.sub(lambda found: f"{flag(found[1])} {found[2] or found[3]}", message)
    return _BARE.sub(lambda found: f"{found[0]} ({flag(found[0])})", message)


def flag(name: str) -> str:
    """Return the command's flag for an argument of Python."""
    return "--" + name.replace("_", "-")
