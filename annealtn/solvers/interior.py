"""`eigenstate_in_window`: an eigenstate anywhere in the spectrum."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from annealtn.core.protocols import Tree
from annealtn.errors import AnnealValueError, AnnealWarning
from annealtn.objectives import Window
from annealtn.objectives.variance import checked_window
from annealtn.results.lazy import kept
from annealtn.results.result import Result
from annealtn.solvers.series import Found, Options, Series, Usual
from annealtn.validation import check_int, check_real

_FIRST_BOND, _STEPS, _REPLICAS = 2, 40, 2  # least entangled eigenstates are found most cheaply here
_EXACT = 1e-14  # a variance, in squared energy scales, that larger bonds could not measurably lower


def eigenstate_in_window(
    ham: Any,
    window: tuple[float, float],
    bond_dim: int,
    *,
    max_variance: float | None = None,
    attempts: int = 3,
    max_time: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find an eigenstate whose energy lies in `window`.

    It favours the least entangled ones, so it does not sample the window fairly.

    Parameters
    ----------
    ham, bond_dim, max_time, **options
        As for `lowest_states`.
    window
        The lowest and highest energy.
    max_variance
        What counts as an eigenstate. By default 1e-6 of the squared energy scale.
    attempts
        How often to start afresh, each time with wider bonds, before giving up.

    Returns
    -------
    Result
        The best state found. An `AnnealWarning` says if it is not an eigenstate in the window.

    Examples
    --------
    >>> result = atn.eigenstate_in_window(atn.models.ising(2), (0.5, 1.5), bond_dim=2, seed=0)
    >>> round(result.energy, 6)
    1.0
    """
    low, high = checked_window(window)
    attempts = check_int("attempts", attempts, 1)
    series = Series(ham, bond_dim, options, max_time)
    if max_variance is None:
        max_variance = 1e-6 * series.unit**2
    max_variance = check_real("max_variance", max_variance, minimum=0.0, strict=True)
    reach = series.radius + series.rounding
    lowest, highest = series.ham.constant - reach, series.ham.constant + reach
    if high < lowest or low > highest:
        raise AnnealValueError(
            f"There is no eigenstate in the window ({low:g}, {high:g}): the whole spectrum lies "
            f"within ({lowest:g}, {highest:g})."
        )

    objective = Window(series.ham, (low, high))
    judge = partial(_fault, series, window=objective.window, max_variance=max_variance)

    def step(state: Tree) -> bool:
        series.inherits = not state["found"]  # later attempts must start afresh
        # Narrow bonds may prefer a simpler eigenstate just outside, so each attempt doubles them.
        found = _purest(series, objective, _FIRST_BOND * 2 ** len(state["found"]))
        state["found"].append(found.stored())
        has_time = series.run.clock.remaining() > 0
        return bool(judge(found)) and len(state["found"]) < attempts and has_time

    settings = {"window": (low, high), "max_variance": max_variance, "attempts": attempts}
    tried = series.solve("eigenstate_in_window", settings, max_time, lambda: {"found": []}, step)
    state = min(series.found_in(tried), key=lambda each: (bool(judge(each)), each.replica.value))
    fault = judge(state)
    verdict = "By its variance, it is an eigenstate in the window."
    if fault:
        verdict = f"No eigenstate was found in the window ({low:g}, {high:g}): {fault}."
        verdict += " max_time ran out: raise it." * (series.run.clock.remaining() <= 0)
        warnings.warn(verdict, AnnealWarning, stacklevel=2)
    result = series.result(state)
    return replace(result, state=kept(result), converged=not fault, verdict=verdict)


def _fault(series: Series, state: Found, window: tuple[float, float], max_variance: float) -> str:
    """Return why the state is no eigenstate in the window, or nothing."""
    if state.variance > max_variance:
        return f"the variance stayed at {state.variance:.2g}. Raise bond_dim, or widen the window"
    energy = series.ham.constant + state.energy
    outside = max(window[0] - energy, energy - window[1])
    # The nearest eigenvalue is within one standard deviation, or one rounding error.
    if outside > state.variance**0.5 + 1e-12 * series.radius + series.rounding:
        return f"the nearest one found lies {outside:.2g} outside. Widen the window"
    return ""


def _purest(series: Series, objective: Window, first_bond: int) -> Found:
    """Anneal at a small bond dimension, then double the bond and polish, in turn."""
    top = series.problem.bond_dim
    bond_dim, dtype = min(top, first_bond), series.eigenstate_dtype
    time_left = series.run.clock.remaining
    reserve = None if time_left() == math.inf else time_left() / 2 * (bond_dim < top)
    effort: Usual = {"replicas": _REPLICAS, "steps": _STEPS, "dtype": dtype, "reserve": reserve}
    state = series.anneal(objective, bond_dim=bond_dim, **effort)
    while bond_dim < top and state.replica.value > _EXACT * series.unit**2 * len(series.ham.dims):
        if time_left() <= 0:
            break
        bond_dim = min(top, 2 * bond_dim)
        state = series.descend(objective, state, bond_dim, time_left)
    return state
