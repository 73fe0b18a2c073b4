"""Moves a run's state into its checkpoints, and back out of one."""

import math
import warnings

import numpy as np

from annealtn.core.protocols import Tree
from annealtn.engine.journal import new_frame
from annealtn.engine.packing import packed, unpacked
from annealtn.engine.problem import Problem
from annealtn.engine.replica import LISTED_MINIMA, Replica
from annealtn.engine.run import Run
from annealtn.engine.search import StrategyTraits
from annealtn.errors import AnnealWarning
from annealtn.results import archive
from annealtn.results.operators import hamiltonian_to_tree
from annealtn.results.result import Result
from annealtn.results.states import state_to_tree
from annealtn.solvers.checkpoints.earlier_setups import as_it_began, carried_over
from annealtn.solvers.checkpoints.logdir import CHECKPOINT, Differences, Logdir, MayChange
from annealtn.solvers.checkpoints.record import Checkpoint, Origin, Saved
from annealtn.solvers.dtypes import COMPLEX
from annealtn.solvers.settings import (
    HASH,
    description,
    hamiltonian_digest,
    state_digest,
    versions,
)
from annealtn.solvers.setup import Setup

PROBE = "the objective on a fixed state"  # which is drawn at the bond dimension, up to 2


class Keeper:
    """Resumes a run from its journal if the same strategy wrote that, and else from its states.

    Attributes
    ----------
    origin
        The earlier run that this one goes on from, or None.
    result
        That of a finished run whose journal cannot be read, or None.
    """

    def __init__(
        self,
        logdir: Logdir,
        setup: Setup,
        problem: Problem,
        strategy: StrategyTraits | None,
        settings: dict[str, Tree],
        run: Run,
    ) -> None:
        self._logdir, self._problem, self._run = logdir, problem, run
        began = as_it_began(setup, logdir.settings())
        self._earlier = problem if began is setup else began.problem()
        self._settings = self._expected = settings | _fingerprints(setup, problem)
        if began is not setup:
            self._expected = settings | began.settings() | _fingerprints(began, self._earlier)
        self._strategy: dict[str, Tree] | None = None
        if strategy is not None:
            self._strategy = {"name": description(strategy), "version": strategy.version}
        self._finished = False
        self._states: dict[Replica, Tree] = {}  # as last written, since converting one is costly
        self.origin: Origin | None = None
        self.result: Result | None = None

    def open(self, seeded: bool, may_change: MayChange) -> None:
        """Start afresh or take up the stored run, and write the first checkpoint."""
        run, root = self._run, None
        settings = self._expected | ({"seed": run.seed} if seeded else {})
        stored, differences = self._logdir.stored(settings, self._earlier, may_change)
        if stored is not None:
            with archive.corruption_named(self._logdir.folder / CHECKPOINT):
                root = self._take_up(stored, differences)
        if self.result is None:
            run.journal.open(self._write, self._logdir.every, root)
            self._logdir.write_checkpoint(stored if stored and root else self._checkpoint())

    def finish(self, result: Result | None) -> None:
        """Write the result, and the checkpoint of a run that was not stopped early."""
        if result is not None:
            self._logdir.write_result(result)
        if self._run.journal.active:
            self._finished = True
            self._write()

    def _take_up(self, stored: Checkpoint, differences: Differences) -> Tree:
        """Return the journal to go on from, if it can be used."""
        run, extends = self._run, bool(differences) and stored.finished
        run.reseed(stored.settings["seed"])
        run.take_up_history(stored.history)
        if not extends and stored.time_left < math.inf:
            run.clock.reset(stored.time_left)
        same_name = (stored.strategy or {}).get("name") == (self._strategy or {}).get("name")
        is_readable = stored.strategy == self._strategy or (stored.finished and same_name)
        if self._earlier is not self._problem:
            is_readable, stored.journal, stored.chain = False, None, None
            stored.found = carried_over(stored.found, self._earlier, self._problem)
        if not extends and is_readable:
            self.origin, self._finished = stored.origin, stored.finished
            root = stored.journal and unpacked(stored.journal, self._problem.space)
        elif not extends and stored.finished and stored.journal is None and self._recalled(stored):
            return None
        else:
            self.origin, root = self._origin(stored, differences), None
        if root is None or (root["mark"] and root["mark"][1] is None):
            for component, state in zip(run.components, stored.components, strict=False):
                component.take_up(state)
        if self.origin is not None and self.origin.chain is None:
            run.reseed(run.seed, branch=self.origin.step + self._problem.bond_dim)
        return root

    def _recalled(self, stored: Checkpoint) -> bool:
        result = self._logdir.stored_result()
        if result is not None and result.settings.items() <= stored.settings.items():
            self.result = result
        return self.result is not None

    def _origin(self, stored: Checkpoint, differences: Differences) -> Origin:
        step, steps = self._run.step, self._settings["steps"]
        if differences:
            planned = (
                steps
                if steps is None or ("steps" in differences and steps > step)
                else step + steps
            )
            same_chain = set(differences) == {"steps"}
            return Origin(stored.found[:1], step, planned, stored.chain if same_chain else None)
        assert stored.strategy is not None
        warnings.warn(
            f"The checkpoint in {self._logdir.folder} was written by {stored.strategy['name']}, "
            f"version {stored.strategy['version']}, so the run goes on from the "
            f"{len(stored.found)} states in it, and not with the same bits.",
            AnnealWarning,
            stacklevel=2,
        )
        planned = None if steps is None else max(stored.planned or 0, step)
        return Origin(stored.found, step, planned, stored.chain)

    def _write(self) -> None:
        self._logdir.write_checkpoint(self._checkpoint())

    def _checkpoint(self) -> Checkpoint:
        run, origin, ham = self._run, self.origin, self._problem.ham
        current = [*run.minima[:LISTED_MINIMA], *filter(None, [run.lowest])]
        pairs = [*run.earlier, *((replica, None) for replica in dict.fromkeys(current))]
        self._states = {r: self._states.get(r) or self._state_of(r) for r, _ in pairs}
        found = [Saved(self._states[r], r.bond_dim, r.value, history) for r, history in pairs]
        return Checkpoint(
            settings=self._settings | {"seed": run.seed},
            versions=versions(),
            strategy=self._strategy,
            finished=self._finished,
            found=found + (origin.found if origin and not self._finished else []),
            history=run.recorder.checkpoint(),
            components=[component.saved() for component in run.components],
            time_left=run.clock.remaining(),
            planned=origin.planned if origin else self._settings["steps"],
            chain=packed(run.chain) if run.chain else origin and origin.chain,
            origin=origin,
            journal=None if run.journal.root == new_frame() else packed(run.journal.root),
            problem=ham._origin and {"sites": ham.sites, "hamiltonian": hamiltonian_to_tree(ham)},
        )

    def _state_of(self, replica: Replica) -> Tree:
        return state_to_tree(self._problem.kept_state(replica.config))


def _fingerprints(setup: Setup, problem: Problem) -> dict[str, Tree]:
    """What a component's description does not show."""
    target = problem.stage(min(problem.bond_dim, 2), COMPLEX).target
    return {
        HASH: hamiltonian_digest(setup.ham),
        PROBE: target.value(target.ansatz.random(target.space, np.random.default_rng(0))),
        "p0's hash": state_digest(setup.p0),
    }
