"""Contractions and compiled inner loops. They take and return arrays, never components."""

from annealtn import read_only as _read_only  # noqa: F401
