"""Gradients of objectives that are written with autoray, by whichever package is installed."""

import warnings
from collections.abc import Callable, Sequence
from importlib.util import find_spec

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.core.protocols import Array

Function = Callable[[Array], Array]

_STEP, _AGREEMENT = 1e-6, 1e-3  # a finite difference, and how well it must match the gradient


def _autograd(function: Function, point: ndarray) -> tuple[Array, Array]:
    import autograd

    return autograd.value_and_grad(function)(point)


def _torch(function: Function, point: ndarray) -> tuple[Array, Array]:
    import torch

    traced = torch.tensor(point, requires_grad=True)
    value = function(traced)
    return value.item(), torch.autograd.grad(value, traced)[0].numpy()


def _jax(function: Function, point: ndarray) -> tuple[Array, Array]:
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


def working_package(
    function: Function, point: ndarray, rng: Generator, wanted: Sequence[str] = ()
) -> tuple[str, str | None]:
    """Return the first package whose gradient matches a finite difference, or why none does."""
    direction = rng.standard_normal(point.view(float).size).view(point.dtype) / np.sqrt(point.size)
    faults = []
    for package in wanted or installed_packages():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                _, gradient = value_and_gradient(package, function, point)
            rise = function(point + _STEP * direction) - function(point - _STEP * direction)
        except Exception as error:  # anything can go wrong in code that was not written for this
            faults.append(f"{package} could not differentiate it ({type(error).__name__}: {error})")
            continue
        error_allowed = _AGREEMENT * np.linalg.norm(gradient) / np.sqrt(point.size)
        if abs(np.vdot(gradient, direction).real - rise / (2 * _STEP)) <= error_allowed:
            return package, None
        faults.append(f"{package}'s gradient disagrees with a finite difference")
    return "", "; ".join(faults) or "nothing can differentiate it: run `pip install autograd`"
