"""The vocabulary: configs, the components' protocols and traits, observables and targets."""

from annealtn import read_only as _read_only  # noqa: F401
