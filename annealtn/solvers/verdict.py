"""Judges whether a search has converged, and says why in a sentence."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

from annealtn.engine.effort import Effort
from annealtn.engine.problem import Problem
from annealtn.engine.replica import INHERITED, Replica
from annealtn.engine.run import Run
from annealtn.errors import AnnealWarning
from annealtn.results.lazy import moments_of
from annealtn.results.result import Result

IN_SECTOR = 1e-3  # a distance; the weight outside the sector is then below 1e-6
_EIGENSTATE = 1e-6  # of the Hamiltonian's scale: a smaller standard deviation of H is none
_WIDEST = 200  # MPO, whose variance costs its cube
_RIVALS = 2  # whose variance is looked at


def judged(
    problem: Problem, minima: Sequence[Replica], run: Run, polish: bool, timed_out: bool
) -> list[Replica]:
    """Return the minima. The first holds the doubt about it, if there is one."""
    best, *others = minima
    tries = frozenset().union(*(minimum.families for minimum in minima)) - {INHERITED}
    if best.families == {INHERITED} and all(each.bond_dim < best.bond_dim for each in others):
        tries = frozenset()  # none was grown, since the given state was so far ahead
    doubt, unconfirmed = None, best.tries < min(2, len(tries))
    if run.stopped:
        doubt = "The callback stopped the run."
    elif run.doubts:
        doubt = run.doubts[0]
    elif not polish:
        doubt = "No polish followed the annealing. Pass polish=True to reach the minimum."
    elif timed_out and not best.converged:
        doubt = "max_time ran out before the polish had converged. Raise max_time, or tol."
    elif unconfirmed:
        doubt = (
            f"The best minimum was reached only once in {len(tries)} independent tries, so a "
            "lower one may well exist. See result.minima; a larger max_time searches harder."
        )
    elif not best.converged:
        doubt = (
            "The polish ended on a cap, before it had converged. Go on with p0=result, or "
            "accept less with a larger tol."
        )
    if doubt and polish and not (run.stopped or run.doubts or timed_out):
        # Where the rivals are eigenstates too, as in a classical glass, that proves nothing.
        rivals = others[:_RIVALS] if unconfirmed else []
        if _is_eigenstate(problem, best) and not any(_is_eigenstate(problem, r) for r in rivals):
            doubt = None
    return [replace(best, converged=doubt is None, _doubt=doubt), *others]


def verdict_on(best: Replica) -> str:
    """Return why the best minimum is, or is not, held to be converged."""
    if not best.converged:
        return best._doubt or "The run was cut short before its polish had converged."
    if best.tries > 1:
        return f"{best.tries} independent tries reached this minimum, and it is polished."
    return "This minimum is polished, but no second try confirms that it is the lowest."


def missed_sector(distance: float, is_the_hamiltonians: bool) -> str:
    """Return the doubt about a state that a penalty did not hold in its sector."""
    if is_the_hamiltonians:
        return (
            f"The state is {distance:.2g} away from the Hamiltonian's sector. Check that H "
            "conserves it, and raise bond_dim or the effort."
        )
    return (
        f"The sector was missed: the state is {distance:.2g} away from it, so its energy is not "
        "the sector's. Give the Sector a larger weight, or raise bond_dim."
    )


def warn_if_unconverged(results: Sequence[Result], effort: Effort, stopped: bool) -> None:
    """Warn once, for the caller's caller, unless the user chose how much work to do."""
    if effort.steps is None and effort.polish and not stopped:
        for number, result in enumerate(results):
            if not result.converged:
                subject = f"State {number} is not" if len(results) > 1 else "Not"
                warnings.warn(f"{subject} converged. {result.verdict}", AnnealWarning, stacklevel=3)
                return


def _is_eigenstate(problem: Problem, replica: Replica) -> bool:
    state, ham = problem.kept_state(replica.config), problem.ham
    if replica.bond_dim > 1 and ham.mpo.widths.max() > _WIDEST:
        return False
    moments = moments_of(state, ham)
    return moments is not None and moments[1] <= (_EIGENSTATE * ham.scale) ** 2 * len(ham.sites)
