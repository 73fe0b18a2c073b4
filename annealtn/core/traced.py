"""The gradient of a function of a quimb state, by automatic differentiation."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from autoray import do
from numpy import ndarray

from annealtn.core.autodiff import installed_packages, value_and_gradient
from annealtn.core.config import Config, Space

_STEP, _AGREEMENT = 1e-6, 1e-3  # a finite difference, and how well it must match the gradient


class Traced:
    """Differentiates weighted objectives through an ansatz's `traced_state`.

    The first package whose gradient matches a finite difference is used. If there is none,
    `package` is None and `reason` says why.
    """

    def __init__(self, parts: Sequence[tuple[float, Any]], ansatz: Any, space: Space) -> None:
        self._parts, self._ansatz, self._space = parts, ansatz, space
        self.package: str | None = None
        declared = [getattr(part, "autodiff", None) for _, part in parts]
        packages = [name for name in declared if isinstance(name, str)][:1] or installed_packages()
        if not hasattr(ansatz, "traced_state"):
            self.reason = "the ansatz has no traced_state() to differentiate through"
        elif any(getattr(part, "gauge_dependent", False) for _, part in parts):
            self.reason = "it depends on the gauge, which differentiation does not keep"
        elif not packages:
            self.reason = "nothing can differentiate it: run `pip install autograd`"
        else:
            self.reason = "; ".join(filter(None, map(self._try, packages)))

    def estimate(self, config: Config) -> tuple[float, ndarray]:
        """Return the value and the gradient."""
        return value_and_gradient(str(self.package), self._function, config.data)

    def _function(self, data: Any) -> Any:
        states = (self._ansatz.traced_state(data, self._space) for _ in self._parts)
        total = sum(
            weight * part(state) for (weight, part), state in zip(self._parts, states, strict=True)
        )
        return do("real", total + 0j)

    def _try(self, package: str) -> str:
        """Adopt the package, or say why not."""
        if self.package is not None:
            return ""
        rng = np.random.default_rng(0)
        data = self._ansatz.random(self._space, rng).data
        direction = rng.standard_normal(data.view(float).size).view(data.dtype) / np.sqrt(data.size)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                _, gradient = value_and_gradient(package, self._function, data)
            rise = self._function(data + _STEP * direction) - self._function(
                data - _STEP * direction
            )
        except Exception as error:  # anything can go wrong in code that was not written for this
            return f"{package} could not differentiate it ({type(error).__name__}: {error})"
        slope = np.vdot(gradient, direction).real
        if not abs(slope - rise / (2 * _STEP)) <= _AGREEMENT * np.linalg.norm(gradient) / np.sqrt(
            data.size
        ):
            return f"{package}'s gradient disagrees with a finite difference"
        self.package = package
        return ""
