"""What a run returns, its picture, and its file."""

from annealtn import read_only as _read_only  # noqa: F401
