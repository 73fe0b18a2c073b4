"""The check of a proposal: first each answer on its own, then their statistics."""

import math
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.core.answers import describe
from annealtn.core.components import read
from annealtn.core.config import Config
from annealtn.core.observables import as_observable
from annealtn.core.proposal import Proposal, ProposalTraits
from annealtn.core.protocols import Walker
from annealtn.core.target import Target, meter_traits
from annealtn.core.traits import AnsatzTraits, ObjectiveTraits
from annealtn.engine.metropolis import proposed
from annealtn.engine.tuning import StepTuner
from annealtn.errors import AnnealValueError
from annealtn.solvers.dtypes import REAL
from annealtn.testing.balance import Balance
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
        traits = read(ProposalTraits, proposal)
        proposal = traits.component
        subject = f"The proposal {describe(proposal)}"
        for target in _targets(traits, ham, read(AnsatzTraits, ansatz), bond_dim, objective):
            with blamed_on(subject):
                _check_measure(traits, target, subject)
                config = generic_config(target.ansatz, target.space, rng)
                trial = partial(_trial, target=target, start=config, seed=seed, subject=subject)
                check_repeats(proposal, trial, subject, _USE_RNG)
                if traits.measure is None:
                    continue  # it claims no distribution, and a run refuses to sample with it
                twin = ProposalTraits.of(private_copy(proposal, subject))
                balance = Balance(twin, target, config, rng, subject)
                if twin.draws_candidates:
                    balance.check_ratio(effort)
                if twin.walker(target, config) is not None:
                    balance.check_walker(effort)
        check_pickles(proposal, subject)


def _targets(
    proposal: ProposalTraits,
    ham: object,
    ansatz: AnsatzTraits,
    bond_dim: int | None,
    objective: object,
) -> list[Target]:
    length, usual = _UNEVEN if proposal.measure == "centred" else _SMALL
    operator = hamiltonian_for(ham, ansatz, length)
    goal = read(ObjectiveTraits, objective, operator)
    parts = [part for _, part in goal.summands()]
    operators = [as_observable(o) for part in parts for o in part.observables or ()]
    real = proposal.real and all(operator.is_real for operator in operators)
    reasons = []
    for bond in (usual, 1) if bond_dim is None else (check_int("bond_dim", bond_dim, 1),):
        space = space_of(operator, bond, conserves=ansatz.conserves)
        spaces = [space, replace(space, dtype=REAL)] if real else [space]
        targets = [Target(goal, ansatz, space) for space in spaces]
        reasons.append(proposal.refuses(targets[0]))
        if accepted := [target for target in targets if proposal.refuses(target) is None]:
            return accepted
    raise AnnealValueError(
        f"The proposal {describe(proposal.component)} refuses the target of the check: "
        f"{reasons[0]}. Pass check_proposal a ham, ansatz, bond_dim or objective that it can "
        "work on."
    )


def _check_measure(proposal: ProposalTraits, target: Target, subject: str) -> None:
    measure = proposal.measure
    known = MEASURES if meter_traits(target).sequential else MEASURES[:1]
    if measure is not None and measure not in known:
        raise CheckFailed(
            f"{subject} declares measure = {measure!r}, which {describe(target.ansatz)} does not "
            f"have. Declare one of {known}, or None if it is not meant for sampling."
        )


def _trial(twin: Proposal, *, target: Target, start: Config, seed: int, subject: str) -> ndarray:
    """Check each answer of a short run through every method, and return all that it visited."""
    proposal, rng, watch = ProposalTraits.of(twin), np.random.default_rng(seed), Watch(subject)
    visited = [watch.add(start)]
    walker = proposal.walker(target, start)
    if walker is None and not proposal.draws_candidates:
        raise CheckFailed(
            f"{subject}'s start() returned None, but it has no propose() to fall back on. Add "
            "one, or give the reason in refusal()."
        )
    step_sizes = StepTuner(proposal).step_size, proposal.max_step_size
    log_ratios = []
    for beta in (0.0, 1 / target.melting_temperature(start), math.inf):
        for step_size in step_sizes * (_STEPS // 2):
            if proposal.draws_candidates:
                answer = proposed(proposal, visited[-1], rng, step_size, target, beta)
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
    if proposal.descend is not None and target.exact:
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
    walker: Walker, beta: float, step_size: float, rng: Generator, like: Config, subject: str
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
