"""`evolve`: a state's course in time, with its distance from the exact one."""

import math
import os
from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from numbers import Integral, Number
from operator import add
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from annealtn.contract import vectors
from annealtn.contract.blocks.mps import BlockMPS
from annealtn.contract.names import NamedState, Names, names_of
from annealtn.core.protocols import Tree
from annealtn.dynamics import starts
from annealtn.dynamics.course import Course, Point, spread_until
from annealtn.dynamics.drive import Coefficient, Drive
from annealtn.dynamics.propagator import Propagator
from annealtn.errors import AnnealTypeError, AnnealValueError
from annealtn.measuring import written
from annealtn.measuring.measurable import Measurable
from annealtn.measuring.snapshot import Snapshot
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import kinds_of, string_sum
from annealtn.operators.ordering import narrow_order
from annealtn.registry.discovery import installed
from annealtn.results.evolution import Evolution
from annealtn.results.lazy import built
from annealtn.results.states import state_from_tree, state_to_tree
from annealtn.solvers.dtypes import COMPLEX
from annealtn.solvers.life_cycle import RunOptions
from annealtn.solvers.settings import digest, hamiltonian_digest, versions
from annealtn.solvers.stepwise import Recipe, Stepwise, point_from_tree, point_to_tree, warn
from annealtn.solvers.time_limit import build_mpos_in_time
from annealtn.validation import check_int, check_real

Sector = tuple[tuple[Hamiltonian, float], ...]
_IN_SECTOR = 1e-6


def evolve(
    ham: Any,
    p0: Any,
    times: ArrayLike,
    bond_dim: int,
    *,
    tol: float = 1e-5,
    measure: Mapping[str, Any] | None = None,
    order: Sequence[Hashable] | str | None = None,
    max_time: float | None = None,
    progbar: bool | None = None,
    logdir: str | os.PathLike[str] | None = None,
    checkpoint_every: int | str | None = None,
    resume: bool = False,
) -> Evolution:
    """Evolve a state from time 0 by TDVP, choosing the steps and the bonds from `tol`.

    Parameters
    ----------
    ham
        Any Hamiltonian that `anneal` takes, or ``[(h0, 1.0), (h1, function_of_time), ...]``.
        Charges that it conserves, and that are definite in `p0`, are used unasked.
    p0
        A quimb MPS; a `Result` or an `Evolution`, whose order of sites is kept; or each site's
        level, as a list in the Hamiltonian's order or a dict by label. It is not changed.
    times
        When to measure, ascending from 0 or later.
    bond_dim
        The largest bond. If it is too small for `tol`, an `AnnealWarning` says from when.
    tol
        The 2-norm distance from the exact state that is allowed at the last time.
    measure
        By name: anything that `Result.expect` takes, or a function of the state in passing. That
        has `time`, `state` and the measuring methods of a result.
    order
        The sites in the order that the MPS visits them, or ``"auto"``. Only with levels as `p0`.
    max_time, progbar, logdir, checkpoint_every, resume
        As for `anneal`. An error or a signal keeps the work so far, as the exception's `result`.

    Returns
    -------
    Evolution
        With the `values`, the stated `error` and the last `state`.

    Examples
    --------
    >>> run = atn.evolve(atn.models.heisenberg(2), [0, 1], [0.0, 1.0], 2, measure={"sz": "Sz"})
    >>> print(run.values["sz"].round(4), run.error[-1] < 1e-5)
    [[ 0.5    -0.5   ]
     [ 0.2702 -0.2702]] True
    """
    options = RunOptions(None, max_time, None, None, progbar, logdir, checkpoint_every, resume)
    life, stops = Stepwise(options), _checked_times(times)
    bond_dim, measures = check_int("bond_dim", bond_dim, 1), _checked_measures(measure)
    tol = check_real("tol", tol, minimum=0.0, strict=True)
    hams, coefficients, sector = _parts(ham)
    hams, first, names = _start(p0, hams, order, max_time)
    drive, sites, kinds = Drive(hams, coefficients, stops[-1]), hams[0].sites, kinds_of(hams[0])
    _check_sector(sector, Snapshot(sites, 0.0, first.mps, kinds))
    propagator = Propagator(hams, first.mps.keys, COMPLEX, is_real_time=True)
    course = Course(propagator, drive, bond_dim, spread_until(stops[-1], tol), life.check, tol)
    settings = {
        "solver": "evolve",
        "the Hamiltonians' hashes": list(map(hamiltonian_digest, hams)),
        "p0's hash": digest("", *(each.data for each in first.mps.tensors), *first.mps.bonds),
        "the times' hash": digest("", np.array(stops)),
        "bond_dim": bond_dim,
        "tol": tol,
        "measure": {name: written.description(each) for name, each in measures.items()},
    }

    def row(point: Point) -> Tree:
        now = Snapshot(sites, point.time, point.mps, kinds, names)
        values = {name: _value(name, each, now) for name, each in measures.items()}
        return [min(point.error, 2.0), point.mps.bond_dim, values, drive.at([point.time])]

    def start() -> Tree:
        _check_operators(measures, Snapshot(sites, 0.0, first.mps, kinds))
        return {"point": point_to_tree(first), "shown": state_to_tree(first.mps), "rows": []}

    def step(state: Tree) -> Tree:
        point, rows, shown = (
            point_from_tree(state["point"], first),
            [*state["rows"]],
            state["shown"],
        )
        ahead = stops[len(rows) : len(rows) + 2]
        points = [point] if point.time == ahead[0] else course.advance(point, ahead)
        for point in points:
            if point.time in ahead:
                rows.append(row(point))
                shown = state_to_tree(point.mps)
        return {"point": point_to_tree(point), "shown": shown, "rows": rows}

    def steps_left(state: Tree) -> int:
        point, rows = state["point"], len(stops) - len(state["rows"])
        steps = (stops[-1] - point["time"]) / (point["duration"] or math.inf)
        return math.ceil(max(steps, rows / 2))

    def result(state: Tree) -> Evolution:
        errors, bonds, values, _ = zip(*state["rows"], strict=True) if state["rows"] else [()] * 4
        reached = np.array(stops[: len(errors)])
        shown = state_from_tree(state["shown"])
        last = Snapshot(sites, reached.max(initial=0.0), shown, kinds, names)
        columns = {name: _stacked([each[name] for each in values]) for name in measures}
        bond_dims = np.array(bonds, np.int64)
        return Evolution(reached, columns, np.array(errors), bond_dims, settings, versions(), last)

    def check_resumed(state: Tree) -> None:
        for time, (*_, before) in zip(stops, state["rows"], strict=False):
            if not np.allclose(drive.at([time]), before, rtol=1e-12, atol=0.0):
                raise AnnealValueError(
                    f"The checkpoint in {logdir} had other coefficients at t = {time:g}. Restore "
                    "them, or choose another logdir."
                )

    state, run = life.solve(settings, Recipe(start, step, steps_left, result, check_resumed))
    if len(run.times) < len(stops):
        warn(f"max_time ran out after {len(run.times)} of the {len(stops)} times. Raise it.")
    if (worst := run.error.max(initial=0.0)) > tol:
        since = state["point"]["limited_since"]
        cause = f"bond_dim={bond_dim} is too small from t = {since:.3g} on. Raise it, or tol."
        cause = cause if since < math.inf else "That is the limit of rounding. Raise tol."
        warn(f"The error reaches {worst:.1e}, above tol={tol:g}. {cause}")
    return run


def _checked_times(times: ArrayLike) -> list[float]:
    given = list(times) if np.iterable(times) and not isinstance(times, str) else [times]
    stops = [check_real("Each of the times", each) for each in given]
    if not stops or stops[0] < 0:
        raise AnnealValueError(
            "times must list one or more, from 0 on. To go back in time, evolve with -ham."
        )
    for earlier, later in pairwise(stops):
        if later <= earlier:
            raise AnnealValueError(
                f"times must ascend, but {later:g} follows {earlier:g}. Sort them, each once."
            )
    return stops


def _checked_measures(measure: object) -> dict[str, Any]:
    given = {} if measure is None else measure
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise AnnealTypeError(
            f"measure must be a dict by name, such as {{'sz': 'Sz'}}, not {measure!r:.80}."
        )
    return {
        name: each if _is_function(each) else written.taken_in(each) for name, each in given.items()
    }


def _is_function(given: object) -> bool:
    return callable(given) and not written.is_hamiltonian(given)


def _check_operators(measures: Mapping[str, Any], start: Snapshot) -> None:
    """Refuse a wrong name now, and not when the first of the times has come."""
    for each in measures.values():
        if not _is_function(each):
            start.expect(each)


def _check_sector(sector: Sector, start: Snapshot) -> None:
    for quantity, value in sector:
        if abs((found := start.expect(quantity)) - value) > _IN_SECTOR * max(abs(value), 1):
            warn(
                f"p0 lies outside the Hamiltonian's sector, with {found:.6g} for {value:g}. "
                "An evolution follows p0. Change that, or leave the sector out."
            )


def _value(name: str, wanted: Any, now: Snapshot) -> ndarray:
    value = np.array(given := wanted(now) if _is_function(wanted) else now.expect(wanted), None)
    if value.dtype.kind not in "biufc":
        raise AnnealTypeError(
            f"measure[{name!r}] returned {given!r:.80}. It must be a number, or an array of them."
        )
    return value


def _stacked(values: Sequence[ndarray]) -> Any:
    return np.array(values) if len({each.shape for each in values}) < 2 else list(values)


def _parts(ham: Any) -> tuple[list[Hamiltonian], list[Coefficient], Sector]:
    """Return Hamiltonians on the same sites, and any sector they had. Constant ones become one."""
    pairs = ham if isinstance(ham, list) else [(ham, 1.0)]
    for pair in pairs or [None]:
        is_pair = isinstance(pair, tuple | list) and len(pair) == 2
        if not (is_pair and (callable(pair[1]) or isinstance(pair[1], Number))):
            raise AnnealTypeError(
                "A list as ham holds pairs of a Hamiltonian and a number or a function of time, "
                f"not {pair!r:.80}. For terms, pass models.operator_sum(terms)."
            )
    hams = [installed().hamiltonian(each) for each, _ in pairs]
    base = max(hams, key=lambda each: (len(each.sites), string_sum(each) is None, each.fermionic))
    sector = next((each.sector for each in hams if each.sector), ())
    fixed, driven, coefficients = [], [], []
    for each, (_, coefficient) in zip(hams, pairs, strict=True):
        own = written.without_sector(written.laid_on(each, base.sites, kinds_of(base)))
        if callable(coefficient):
            driven.append(own + 0.0 * written.without_sector(base))
            coefficients.append(coefficient)
        else:
            fixed.append(own if coefficient == 1 else own * coefficient)
    if not fixed:
        return driven, coefficients, sector
    if kinds_of(total := reduce(add, fixed)) != kinds_of(base):
        total += 0.0 * written.without_sector(base)
    return [total, *driven], [None, *coefficients], sector


def _start(
    p0: Any,
    hams: list[Hamiltonian],
    order: Sequence[Hashable] | str | None,
    max_time: float | None,
) -> tuple[list[Hamiltonian], Point, Names]:
    """Return the Hamiltonians in the order of the run, its first point, and its state's names."""
    if isinstance(p0, Mapping | list | tuple | ndarray):
        levels = _checked_levels(p0, hams[0])
        if isinstance(order, str) and order == "auto":
            order = narrow_order(reduce(add, hams))
        hams = hams if order is None else [each.reordered(order) for each in hams]
        build_mpos_in_time(hams, max_time)
        mps = starts.from_levels([levels[site] for site in hams[0].sites], hams)
        return hams, Point(mps), names_of(None, hams[0]._names)
    if order is not None:
        raise AnnealValueError("A state's sites cannot be put in another order. Drop order.")
    state = p0
    if isinstance(p0, Measurable):
        if len(p0.sites) == len(hams[0].sites):
            hams = [written.laid_on(each, p0.sites, p0._kinds) for each in hams]
        state = p0._measured
    elif not hasattr(p0, "site_ind"):
        raise AnnealTypeError(
            f"p0 must be a quimb MPS, a Result or a list of levels, not {p0!r:.80}."
        )
    build_mpos_in_time(hams, max_time)
    names = state.names if isinstance(state, NamedState) else names_of(state)
    state = state.compact if isinstance(state, NamedState) else state
    tensors = None if isinstance(state, BlockMPS) else vectors.tensors_of(built(state), "p0")
    dims = (
        [len(each) for each in state.keys.levels]
        if tensors is None
        else [t.shape[1] for t in tensors]
    )
    if tuple(dims) != hams[0].dims:
        raise AnnealValueError(
            f"p0 has {len(dims)} sites of dimensions {sorted(set(dims))}, but the Hamiltonian has "
            f"{len(hams[0].dims)} of {sorted(set(hams[0].dims))}. Pass a state that fits it."
        )
    mps, error = starts.from_tensors(tensors, hams) if tensors else starts.from_blocks(state, hams)
    return hams, Point(mps, error=error), names


def _checked_levels(given: Any, ham: Hamiltonian) -> dict[Hashable, int]:
    if len(given) != len(ham.sites) or (
        isinstance(given, Mapping) and set(given) != set(ham.sites)
    ):
        raise AnnealValueError(
            f"p0 gives {len(given)} levels, which are not those of the Hamiltonian's "
            f"{len(ham.sites)} sites. Give one for each; for amplitudes, pass a quimb MPS."
        )
    levels = dict(given if isinstance(given, Mapping) else zip(ham.sites, given, strict=True))
    for site, dim in zip(ham.sites, ham.dims, strict=True):
        if not (isinstance(levels[site], Integral) and 0 <= levels[site] < dim):
            raise AnnealValueError(
                f"Site {site!r:.40} has the levels 0 to {dim - 1}, but p0 gives "
                f"{levels[site]!r:.40}. Choose one of those."
            )
    return levels
