"""Goes on from a finished run, with more steps or a larger bond dimension."""

from dataclasses import replace
from typing import Any

from annealtn.engine.driver import Driver
from annealtn.results.result import Result
from annealtn.results.states import state_from_tree, state_to_tree
from annealtn.solvers.checkpoints import Checkpoints, Differences
from annealtn.solvers.effort import Effort
from annealtn.solvers.problem import Problem

_PROBE = "the objective on a fixed state"  # which is drawn at the bond dimension, up to 2


def ending_of(result: Result, driver: Driver) -> dict[str, Any]:
    """Return what a later run needs to go on from this one."""
    return {"state": state_to_tree(result.state), "driver": driver.checkpoint()}


def continues(
    checkpoints: Checkpoints, problem: Problem, effort: Effort, differences: Differences
) -> bool:
    """Return whether the changed settings extend a finished run. If so, prepare for that."""
    ending, journal = checkpoints.ending, checkpoints.journal
    if ending is None:
        return False
    done, changed = ending["driver"]["step"], set(differences)
    wider = "bond_dim" in changed and problem.bond_dim > differences["bond_dim"][0]
    longer = "steps" in changed and effort.steps is not None and effort.steps > done
    allowed = {"max_time"} | ({"bond_dim", "steps"} if wider else {"steps"} if longer else set())
    if wider and differences["bond_dim"][0] == 1:
        allowed.add(_PROBE)
    if not changed <= allowed:
        return False
    checkpoints.ending = None
    lone = problem.schedule is not None and effort.replicas in (None, 1)
    if (
        lone
        and changed == {"steps"}
        and isinstance(journal.entries[0], dict)
        and not checkpoints.origin
    ):
        journal.reopen_first()  # the very chain goes on, as if it had never stopped
    else:
        journal.clear()
        checkpoints.origin = ending | {
            "steps": effort.steps - done if longer and effort.steps else effort.steps
        }
    return True


def resumed_effort(
    checkpoints: Checkpoints, problem: Problem, driver: Driver, effort: Effort
) -> Effort:
    """If the run continues another, start from that one's state and history."""
    origin = checkpoints.origin
    if origin is None:
        return effort
    driver.restore(origin["driver"])
    problem.reseed(problem.seed, branch=driver.step + problem.bond_dim)
    problem.start_from(state_from_tree(origin["state"]))
    return replace(effort, steps=origin["steps"])
