"""Gradients of objectives that are written with autoray, by whichever package is installed."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy import ndarray

Function = Callable[[Any], Any]


def _autograd(function: Function, point: ndarray) -> tuple[Any, Any]:
    import autograd

    return autograd.value_and_grad(function)(point)


def _torch(function: Function, point: ndarray) -> tuple[Any, Any]:
    import torch

    traced = torch.tensor(point, requires_grad=True)
    value = function(traced)
    return value.item(), torch.autograd.grad(value, traced)[0].numpy()


def _jax(function: Function, point: ndarray) -> tuple[Any, Any]:
    import jax

    with jax.enable_x64(True):
        return jax.value_and_grad(function)(jax.numpy.asarray(point))


_PACKAGES = {"autograd": _autograd, "torch": _torch, "jax": _jax}  # the lightest first


def installed_packages() -> list[str]:
    """Return the packages that can differentiate, without importing them."""
    return [name for name in _PACKAGES if find_spec(name) is not None]


def value_and_gradient(package: str, function: Function, data: ndarray) -> tuple[float, ndarray]:
    """Return a real function's value, and its derivatives by real parts plus i imaginary parts."""
    if data.dtype.kind != "c":
        value, gradient = _PACKAGES[package](function, data.copy())
        return float(value), np.array(gradient)
    # The packages disagree on what a complex gradient is, so they are given real numbers.
    parts = np.stack([data.real, data.imag])
    value, gradient = _PACKAGES[package](lambda x: function(x[0] + 1j * x[1]), parts)
    gradient = np.asarray(gradient)
    return float(value), gradient[0] + 1j * gradient[1]
