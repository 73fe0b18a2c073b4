"""Recipes that put components and the engine together."""

from annealtn import read_only as _read_only  # noqa: F401
