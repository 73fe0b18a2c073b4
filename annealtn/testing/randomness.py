"""Whether a component's results follow from the run's seed alone."""

import copy
import pickle
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from numpy import ndarray
from quimb.gen import rand as quimb_random

from annealtn.testing.failure import CheckFailed
from annealtn.testing.pickling import check_pickles

_REPEAT_TOLERANCE = 1e-9  # relative; threads and contraction orders change the rounding
_GLOBAL_SEEDS = (0x5EED1, 0x5EED2)  # any two that a component would not choose itself
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)

Component = TypeVar("Component")


@contextmanager
def global_generators_kept() -> Iterator[None]:
    """Put the generators of NumPy, Python and quimb back as they were."""
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    handler = vars(quimb_random._RG_HANDLER)  # quimb has no public way to save its generators
    quimb_state = dict(handler)
    try:
        _seed_globals(_GLOBAL_SEEDS[0])  # gives quimb new generators, so the old ones stay unused
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
        handler.update(quimb_state)


def check_repeats(
    component: Component, run: Callable[[Component], ndarray], subject: str, remedy: str
) -> ndarray:
    """Return ``run(component)``, if two copies agree on it under different global seeds.

    A draw that changes no result is allowed, since quimb's search for contraction paths makes some.
    """
    results, ends, used = [], [], set()
    for seed in _GLOBAL_SEEDS:
        copies: dict[int, object] = {}
        twin = private_copy(component, subject, copies)
        own = [part for part in copies.values() if isinstance(part, _GENERATORS)]
        own_start = pickle.dumps(own)
        _seed_globals(seed)
        start = _next_global_draws()
        _seed_globals(seed)
        results.append(run(twin))
        ends.append(_next_global_draws())
        used |= {name for name in start if start[name] != ends[-1][name]}
        if pickle.dumps(own) != own_start:
            raise CheckFailed(
                f"{subject} draws from a generator of its own, which the run's seed does not "
                f"control. {remedy}"
            )
    for name in ends[0]:
        if ends[0][name] == ends[1][name]:
            raise CheckFailed(
                f"{subject} reseeds the global generator of {name}, which other code shares. "
                f"{remedy}"
            )
    if not agree(*results):
        cause = (
            f"it uses the global randomness of {' and '.join(sorted(used))}"
            if used
            else "it uses an unseeded generator, or state that is kept outside it"
        )
        raise CheckFailed(f"{subject} gave two results for one input and seed: {cause}. {remedy}")
    return results[0]


def agree(first: ndarray, second: ndarray) -> bool:
    """Return whether two runs gave the same numbers, up to rounding."""
    if first.shape != second.shape:
        return False
    typical = np.median(abs(first[np.isfinite(first)])) if np.isfinite(first).any() else 0.0
    return np.allclose(first, second, _REPEAT_TOLERANCE, _REPEAT_TOLERANCE * typical)


def private_copy(
    component: Component, subject: str, copies: dict[int, object] | None = None
) -> Component:
    """Return a deep copy, so that a component which adapts leaves the check as it came."""
    try:
        return copy.deepcopy(component, copies)
    except Exception:
        check_pickles(component, subject)  # fails for the same cause, and explains it
        raise


def _seed_globals(seed: int) -> None:
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)
    quimb_random.seed_rand(seed)


def _next_global_draws() -> dict[str, float]:
    return {
        "numpy.random": np.random.random(),  # noqa: NPY002
        "Python's random": random.random(),
        "quimb": float(quimb_random.randn(1)[0]),
    }
