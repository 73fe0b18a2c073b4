"""Expectation values, entanglement and shots of a state, by the names of its sites' operators."""

from annealtn import read_only as _read_only  # noqa: F401
