"""`thermal_average`: checks its arguments, chooses a method, and shapes the answer."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy import ndarray

from annealtn.choices import THERMAL_METHODS
from annealtn.core.protocols import Tree
from annealtn.engine.clock import Clock
from annealtn.engine.workers import Workers
from annealtn.errors import AnnealValueError
from annealtn.measuring import written
from annealtn.operators import Hamiltonian
from annealtn.operators.charges import checked_sector
from annealtn.operators.hamiltonian import warn_of_unused_sector
from annealtn.operators.ordering import narrow_order
from annealtn.operators.sectors import check_sector, restricted
from annealtn.registry.discovery import installed
from annealtn.results.archive import as_path
from annealtn.results.thermal import TOTALS, ThermalAverage
from annealtn.solvers.checkpoints.logdir import CHECKPOINT
from annealtn.solvers.life_cycle import RunOptions, checked_seed
from annealtn.solvers.series import Options, check_options
from annealtn.solvers.settings import hamiltonian_digest, versions
from annealtn.solvers.stepwise import Recipe, Stepwise, warn
from annealtn.solvers.thermal.eigenstates import by_eigenstates
from annealtn.solvers.thermal.purified import Purified
from annealtn.solvers.thermal.quantities import Estimate, Quantities, is_list, listed
from annealtn.solvers.thermal.sampled import Sampled
from annealtn.solvers.time_limit import build_mpos_in_time
from annealtn.validation import check_int, check_real

_SMALL = 1024  # states, up to which "auto" goes through eigenstates
_EIGENSTATES, _SAMPLES = 256, 2048  # by default, at most
_HOPELESS = 10  # times rtol: where purification ends above that, "auto" samples too
_SHARED = {*RunOptions.__annotations__, "order", "sector"}  # the options of every method
_ROUNDING = 1e-12  # of a value's size; a smaller imaginary part is none


def thermal_average(
    ham: Any,
    observable: Any,
    temperature: float | Sequence[float],
    bond_dim: int,
    *,
    method: str = "auto",
    rtol: float = 0.01,
    max_states: int | None = None,
    max_time: float | None = None,
    **options: Unpack[Options],
) -> ThermalAverage:
    """Return tr(observable exp(-H / T)) / Z, with an error, and the thermodynamic totals.

    Parameters
    ----------
    ham, bond_dim
        As for `anneal`. With a sector, the trace is over that alone.
    observable, temperature
        One of each, or lists. An observable is anything that `Result.expect` takes.
    method
        ``"purification"`` cools one MPS with ancillas, and ``"metts"`` samples pure states.
        ``"eigenstates"`` finds the levels one by one, which only small systems allow. ``"auto"``
        takes eigenstates up to 1,024 states, then purification, and METTS too where the bonds
        leave that ten times short of `rtol`.
    rtol
        Stop when every error is within this share of its value.
    max_states, max_time
        The budget: 256 eigenstates or 2,048 samples by default. If it runs out first, or
        `bond_dim` is too small, the errors are wide, and an `AnnealWarning` says so.
    **options
        As for `lowest_states`. Those that steer an annealing are for eigenstates alone.

    Returns
    -------
    ThermalAverage
        With the `value` and its `error`.

    Examples
    --------
    >>> pair = atn.models.heisenberg(2)
    >>> print(f"{atn.thermal_average(pair, pair, 1.0, bond_dim=2, seed=0).value:.4f}")
    -0.2254
    """
    clock, bond_dim = Clock(0.0), check_int("bond_dim", bond_dim, 1)
    check_options(options)
    rtol = check_real("rtol", rtol, minimum=0.0, strict=True)
    max_states = None if max_states is None else check_int("max_states", max_states, 1)
    given = [check_real("temperature", t, minimum=0.0, strict=True) for t in listed(temperature)]
    ham, observables = installed().hamiltonian(ham), list(map(written.taken_in, listed(observable)))
    method = _chosen(method, ham, observables, options)
    names = ["energy" if each is ham else written.description(each) for each in observables]
    settings = {"solver": "thermal_average", "method": method, "bond_dim": bond_dim, "rtol": rtol}
    settings |= {"observable": names if is_list(observable) else names[0], "temperature": given}

    def shaped(
        totals: Estimate, values: Sequence[ndarray], errors: Sequence[ndarray], **rest: Any
    ) -> ThermalAverage:
        axis = slice(None) if is_list(temperature) else 0
        value, error = (
            _joined([a[axis] for a in each], is_list(observable)) for each in (values, errors)
        )
        own, widths = (dict(zip(TOTALS, each.real[axis].T, strict=False)) for each in totals)
        usual: Tree = {"energies": np.zeros(0), "settings": settings, "versions": versions()}
        rest = usual | own | rest
        return ThermalAverage(
            value, error, temperature=np.array(given)[axis], errors=widths, **rest
        )

    if method == "eigenstates":
        budget = max_states or _EIGENSTATES
        found = by_eigenstates(ham, observables, given, bond_dim, rtol, budget, max_time, options)
        if found.shortfall:
            warn(found.shortfall)
        return shaped(found.totals, *found.averages, energies=found.levels, sites=found.sites)

    shared = {name: value for name, value in options.items() if name in RunOptions.__annotations__}
    life = Stepwise(replace(RunOptions(max_time=max_time, elapsed=clock), **shared))  # type: ignore[arg-type]
    build_mpos_in_time([arranged := _arranged(ham, options)], max_time)
    quantities = Quantities(arranged, observables)
    temperatures = sorted(set(given), reverse=True)
    seed, workers = checked_seed(options.get("seed")), Workers(options.get("executor"))
    budget, common = max_states or _SAMPLES, (quantities, temperatures, bond_dim, rtol)
    methods: dict[str, Purified | Sampled] = {}
    if method != "metts":
        methods["purification"] = Purified(*common, life.check)
    if method != "purification":
        methods["metts"] = Sampled(*common, budget, seed, workers, life.clock.remaining)
    settings |= {
        "the Hamiltonian's terms": hamiltonian_digest(quantities.ham),
        "max_states": budget,
    }
    settings |= {} if options.get("seed") is None else {"seed": seed}
    turns = _InTurn(methods, quantities, rtol)

    def result(state: Tree) -> ThermalAverage:
        name, estimate = turns.best(state)
        values, errors = (each[list(map(temperatures.index, given))] for each in estimate)
        parts = [_real_if_so(each, quantities.sizes.max()) for each in quantities.parted(values)]
        drawn = {"seed": state[name]["seed"]} if name == "metts" else {}
        rest = {"method": name, "sites": quantities.ham.sites, "settings": settings | drawn}
        return shaped(Estimate(values, errors), parts, quantities.parted(errors), **rest)

    state, average = life.solve(settings, Recipe(turns.start, turns.step, turns.steps_left, result))
    name, estimate = turns.best(state)
    if quantities.shortfall(estimate, rtol) > 1:
        remedy = "max_states or bond_dim" if name == "metts" else "bond_dim"
        warn(
            f"The error is still up to {estimate.errors[:, len(TOTALS) :].max():.2g}. Raise "
            f"{'max_time' if turns.steps_left(state) else remedy}, or accept a larger rtol."
        )
    return average


class _InTurn:
    """Runs each method only if those before it have ended far from `rtol`."""

    def __init__(
        self, methods: dict[str, Purified | Sampled], quantities: Quantities, rtol: float
    ) -> None:
        self._methods, self._quantities, self._rtol = methods, quantities, rtol

    def start(self) -> Tree:
        name = next(iter(self._methods))
        return {name: self._methods[name].start()}

    def step(self, state: Tree) -> Tree:
        *_, name = state
        state = state | {name: self._methods[name].step(state[name])}
        following = [each for each in self._methods if each not in state]
        if (
            following
            and not self.steps_left(state)
            and self._shortfall(self.best(state)) > _HOPELESS
        ):
            state[following[0]] = self._methods[following[0]].start()
        return state

    def steps_left(self, state: Tree) -> int:
        *_, name = state
        return self._methods[name].steps_left(state[name])

    def best(self, state: Tree) -> tuple[str, Estimate]:
        """Return the method whose errors are nearest to `rtol`, with its estimate."""
        estimates = [(name, self._methods[name].estimate(own)) for name, own in state.items()]
        return min(estimates, key=self._shortfall)

    def _shortfall(self, named: tuple[str, Estimate]) -> float:
        return self._quantities.shortfall(named[1], self._rtol, floor=1.0)


def _chosen(method: object, ham: Hamiltonian, observables: list[Any], options: Options) -> str:
    """Return the method, where "auto" is left only for the two that cool."""
    if not isinstance(method, str) or method not in THERMAL_METHODS:
        raise AnnealValueError(f"method must be one of {THERMAL_METHODS}, not {method!r:.80}.")
    own = [name for name, value in options.items() if name not in _SHARED and value is not None]
    own += ["order='anneal'"] * (str(options.get("order")) == "anneal")
    has_sector = bool(ham.sector or options.get("sector"))
    are_hamiltonians = all(isinstance(each, Hamiltonian) for each in observables)
    folder = options.get("logdir")
    was_begun = folder is not None and (as_path(folder, "logdir") / CHECKPOINT).exists()
    is_small = math.prod(ham.dims) <= _SMALL and are_hamiltonians and not has_sector
    if method == "eigenstates" or (method == "auto" and (own or is_small or was_begun)):
        if has_sector or not are_hamiltonians:
            raise AnnealValueError(
                "The sum over eigenstates cannot keep to a sector, and averages only Hamiltonians. "
                f"Choose method='purification'{f', and drop {own[0]}' if own else ''}."
            )
        return "eigenstates"
    if own:
        raise AnnealValueError(f"{own[0]} is only for method='eigenstates'. Drop it.")
    return method


def _arranged(ham: Hamiltonian, options: Options) -> Hamiltonian:
    """Return the Hamiltonian in the user's order and sector."""
    if (order := options.get("order")) is not None:
        ham = ham.reordered(narrow_order(ham) if str(order) == "auto" else order)
    if (sector := options.get("sector")) is not None:
        ham = restricted(ham, *checked_sector(sector))
    if ham.charges:
        check_sector(ham)
    warn_of_unused_sector(ham)
    return ham


def _joined(parts: list[Any], is_many: bool) -> Any:
    if not is_many:
        return parts[0]
    return np.array(parts) if len(set(map(np.shape, parts))) == 1 else parts


def _real_if_so(values: ndarray, size: float) -> ndarray:
    return values if (abs(values.imag) > _ROUNDING * size).any() else values.real.copy()
