"""The version that is installed."""

from importlib import metadata


def own_version() -> str:
    """Return annealtn's, or "unknown" in a checkout that is not installed."""
    try:
        return metadata.version("annealtn")
    except metadata.PackageNotFoundError:
        return "unknown"
