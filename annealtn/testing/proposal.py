"""The check of a proposal: first each answer on its own, then their statistics."""

import math
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.mps.ansatz import MPS
from annealtn.components import refusal, resolve
from annealtn.core.answers import describe
from annealtn.core.config import Config
from annealtn.core.observables import as_observable
from annealtn.core.target import Target
from annealtn.engine.tuning import StepTuner
from annealtn.errors import AnnealValueError
from annealtn.solvers.dtypes import REAL
from annealtn.testing.balance import Balance, candidate_of
from annealtn.testing.cases import generic_config, hamiltonian_for, space_of
from annealtn.testing.configs import Watch, check_config
from annealtn.testing.failure import CheckFailed, blamed_on
from annealtn.testing.measures import MEASURES
from annealtn.testing.pickling import check_pickles
from annealtn.testing.randomness import check_repeats, global_generators_kept, private_copy
from annealtn.validation import check_int, check_real

# (sites, bond dimension). A fault shows best among few parameters, but the centred measure has
# no Jacobian to get wrong on a smaller chain than this.
_SMALL, _UNEVEN = (4, 2), (6, 3)
_STEPS = 8  # at each temperature and step size
_POLISH_STEPS = 3
_VALUE_TOLERANCE = 1e-7  # of the value and its scale; a cached value gathers rounding errors
_USE_RNG = "Draw every random number from the rng that it is given."


def check_proposal(
    proposal: Any,
    ham: Any = None,
    *,
    ansatz: Any = "mps",
    bond_dim: int | None = None,
    objective: Any = "energy",
    effort: float = 1.0,
    seed: int = 0,
) -> None:
    """Check a proposal with complex blocks, and with real ones if it declares `real`.

    Parameters
    ----------
    proposal
        An object, a registered name or a ``(name, options)`` pair.
    ham, ansatz, objective
        The target, by default the energy of a short Ising chain. A small one shows faults best.
    bond_dim
        By default 2, or 3 for the centred measure, or 1 if the proposal refuses that.
    effort
        Multiplies the number of draws. Four times as many find a bias of half the size.
    seed
        Of the draws. A correct proposal fails for fewer than one seed in 100,000.

    Raises
    ------
    CheckFailed
        If its Hastings ratio is wrong, or its walker misreports its value or does not keep the
        Boltzmann distribution; if it modifies a config or returns one that is not isometric; or
        if it uses other randomness than `rng`, or cannot be pickled.
    """
    effort = check_real("effort", effort, minimum=0.0, strict=True)
    seed = check_int("seed", seed, 0)
    rng = np.random.default_rng(seed)
    with global_generators_kept():
        proposal = resolve("proposal", proposal)
        subject = f"The proposal {describe(proposal)}"
        for target in _targets(proposal, ham, resolve("ansatz", ansatz), bond_dim, objective):
            with blamed_on(subject):
                _check_measure(proposal, target, subject)
                config = generic_config(target.ansatz, target.space, rng)
                trial = partial(_trial, target=target, start=config, seed=seed, subject=subject)
                check_repeats(proposal, trial, subject, _USE_RNG)
                if getattr(proposal, "measure", "haar") is None:
                    continue  # it claims no distribution, and a run refuses to sample with it
                twin = private_copy(proposal, subject)
                balance = Balance(twin, target, config, rng, subject)
                if _has_candidates(twin):
                    balance.check_ratio(effort)
                if hasattr(twin, "start") and twin.start(target, config) is not None:
                    balance.check_walker(effort)
        check_pickles(proposal, subject)


def _targets(
    proposal: Any, ham: Any, ansatz: Any, bond_dim: int | None, objective: Any
) -> list[Target]:
    length, usual = _UNEVEN if getattr(proposal, "measure", "haar") == "centred" else _SMALL
    ham = hamiltonian_for(ham, ansatz, length)
    objective = resolve("objective", objective, ham)
    parts = [part for _, part in getattr(objective, "parts", [(1.0, objective)])]
    operators = [as_observable(o) for part in parts for o in getattr(part, "observables", ())]
    real = getattr(proposal, "real", False) and all(operator.is_real for operator in operators)
    reasons = []
    for bond in (usual, 1) if bond_dim is None else (check_int("bond_dim", bond_dim, 1),):
        space = space_of(ham, bond)
        spaces = [space, replace(space, dtype=REAL)] if real else [space]
        targets = [Target(objective, ansatz, space) for space in spaces]
        reasons.append(refusal(proposal, targets[0]))
        if accepted := [target for target in targets if refusal(proposal, target) is None]:
            return accepted
    raise AnnealValueError(
        f"The proposal {describe(proposal)} refuses the target of the check: {reasons[0]}. Pass "
        "check_proposal a ham, ansatz, bond_dim or objective that it can work on."
    )


def _check_measure(proposal: Any, target: Target, subject: str) -> None:
    measure = getattr(proposal, "measure", "haar")
    known = MEASURES if isinstance(target.ansatz, MPS) else MEASURES[:1]
    if measure is not None and measure not in known:
        raise CheckFailed(
            f"{subject} declares measure = {measure!r}, which {describe(target.ansatz)} does not "
            f"have. Declare one of {known}, or None if it is not meant for sampling."
        )


def _has_candidates(proposal: Any) -> bool:
    return hasattr(proposal, "propose") or hasattr(proposal, "steer")


def _trial(proposal: Any, *, target: Target, start: Config, seed: int, subject: str) -> ndarray:
    """Check each answer of a short run through every method, and return all that it visited."""
    rng, watch = np.random.default_rng(seed), Watch(subject)
    visited = [watch.add(start)]
    walker = proposal.start(target, start) if hasattr(proposal, "start") else None
    if walker is None and not _has_candidates(proposal):
        raise CheckFailed(
            f"{subject}'s start() returned None, but it has no propose() to fall back on. Add "
            "one, or give the reason in refusal()."
        )
    step_sizes = StepTuner(proposal).step_size, getattr(proposal, "max_step_size", 1.0)
    log_ratios = []
    for beta in (0.0, 1 / target.melting_temperature(start), math.inf):
        for step_size in step_sizes * (_STEPS // 2):
            if _has_candidates(proposal):
                answer = candidate_of(proposal, target, visited[-1], beta, step_size, rng)
                watch.check()
                log_ratios.append(_checked_ratio(answer, subject))
                visited.append(watch.add(check_config(answer[0], start.space, subject, start)))
            if walker is not None:
                visited.append(watch.add(_advanced(walker, beta, step_size, rng, start, subject)))
                watch.check()
                _check_value(walker.value, visited[-1], target, f"{subject}'s walker")
    if all(np.array_equal(config.data, start.data) for config in visited):
        raise CheckFailed(
            f"{subject} never moved. config.replace() returns a new config: return that one."
        )
    if hasattr(proposal, "descend") and target.exact:
        source = f"{subject}'s descend()"
        for value, config in islice(proposal.descend(target, start, rng), _POLISH_STEPS):
            _check_value(value, check_config(config, start.space, source, start), target, source)
            watch.add(config)
    watch.check()
    return np.concatenate([*(config.data for config in visited), log_ratios])


def _checked_ratio(answer: Any, subject: str) -> float:
    try:
        log_ratio = float(answer[1])
    except (TypeError, IndexError, ValueError):
        raise CheckFailed(
            f"{subject} returned {answer!r:.80}. Return (config, log_ratio), with log_ratio 0.0 "
            "for a symmetric move."
        ) from None
    if math.isnan(log_ratio):
        raise CheckFailed(
            f"{subject} returned NaN as its log ratio. Return -inf for a move that cannot be "
            "reversed."
        )
    return log_ratio


def _advanced(
    walker: Any, beta: float, step_size: float, rng: Generator, like: Config, subject: str
) -> Config:
    acceptance = walker.advance(beta, step_size, rng, False)
    if acceptance is None or not 0.0 <= acceptance <= 1.0 + _VALUE_TOLERANCE:
        raise CheckFailed(
            f"{subject}'s walker returned {acceptance!r} from advance() at beta = {beta:.3g}. "
            "Return the mean acceptance probability of its moves, from 0 to 1."
        )
    check_int("Its walker's moves", walker.moves, 1)
    return check_config(walker.config(), like.space, f"{subject}'s walker", like)


def _check_value(claimed: float, config: Config, target: Target, source: str) -> None:
    value, slack = target.value(config), _VALUE_TOLERANCE * target.scale(config)
    if not math.isclose(claimed, value, rel_tol=_VALUE_TOLERANCE, abs_tol=slack):
        raise CheckFailed(
            f"{source} reports the value {claimed:.8g}, but its config has {value:.8g}. Update "
            "the two together, and restore both when a move is rejected."
        )
