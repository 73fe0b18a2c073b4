"""The check of a strategy, on short runs that are repeated, moved to workers and cut off."""

import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from annealtn.core.answers import describe
from annealtn.core.components import read
from annealtn.core.protocols import Tree
from annealtn.core.traits import AnsatzTraits
from annealtn.engine.search import Search, Strategy, StrategyTraits
from annealtn.errors import AnnealWarning
from annealtn.solvers.ground_state import anneal
from annealtn.testing.cases import hamiltonian_for
from annealtn.testing.failure import CheckFailed, blamed_on
from annealtn.testing.pickling import check_pickles
from annealtn.testing.randomness import agree, check_repeats, global_generators_kept, private_copy
from annealtn.validation import check_int

_IDLE_STEPS = 1000  # of a strategy, beyond ten for each step of a replica
_CUTS = 4  # places at which a run is cut off and resumed
_USE_RNG = "Draw every random number from search.rng."


class _PowerCut(BaseException):
    pass


class _Watched:
    """Counts a strategy's steps, and cuts the run off before one of them."""

    def __init__(self, strategy: Strategy, most: int, cut_at: int | None = None) -> None:
        traits = StrategyTraits.of(strategy)
        self.members, self.start, self.finish = [strategy], strategy.start, traits.finish
        self._most, self._cut_at, self.taken = most, cut_at, 0

    def step(self, search: Search, state: Tree) -> bool:
        if self.taken == self._cut_at:
            raise _PowerCut
        if self.taken == self._most:
            raise CheckFailed(
                f"The strategy {describe(self.members[0])} had not ended after {self._most} calls "
                "of step(). Return False once search.request.steps steps are taken."
            )
        self.taken += 1
        return self.members[0].step(search, state)

    def __repr__(self) -> str:
        return describe(self.members[0])


def check_strategy(
    strategy: Any,
    ham: Any = None,
    *,
    ansatz: Any = "mps",
    bond_dim: int = 2,
    steps: int = 40,
    seed: int = 0,
) -> None:
    """Check a strategy on short runs.

    Parameters
    ----------
    strategy
        An object, a registered name or a ``(name, options)`` pair.
    ham, ansatz, bond_dim
        The problem, by default a short Ising chain.
    steps, seed
        Of the runs.

    Raises
    ------
    CheckFailed
        If it takes more than `steps` steps, or does not end; uses other randomness than
        `search.rng`; ends otherwise on an executor, or after resuming from a checkpoint; holds in
        its state what cannot be stored; raises an error; or cannot be pickled.
    """
    bond_dim, steps = check_int("bond_dim", bond_dim, 1), check_int("steps", steps, 1)
    seed, most = check_int("seed", seed, 0), _IDLE_STEPS + 10 * steps
    with global_generators_kept(), warnings.catch_warnings():
        strategy = read(StrategyTraits, strategy).component
        warnings.simplefilter("ignore", AnnealWarning)  # such short runs need not settle
        subject, family = f"The strategy {describe(strategy)}", read(AnsatzTraits, ansatz)
        options: dict[str, Tree] = {
            "ansatz": family.component,
            "steps": steps,
            "seed": seed,
            "progbar": False,
        }
        solve = partial(_solved, subject, hamiltonian_for(ham, family), bond_dim, options)

        def fresh(cut_at: int | None = None) -> _Watched:
            return _Watched(private_copy(strategy, subject), most, cut_at)

        with blamed_on(subject):
            expected = check_repeats(
                strategy, lambda s: solve(_Watched(s, most)), subject, _USE_RNG
            )
            solve(fresh(), polish=False)
            with ThreadPoolExecutor(2) as pool:
                if not agree(expected, solve(counted := fresh(), executor=pool)):
                    raise CheckFailed(f"{subject} ends otherwise on an executor. {_USE_RNG}")
            for cut_at in sorted({counted.taken * i // _CUTS for i in range(1, _CUTS)}):
                with tempfile.TemporaryDirectory() as folder:
                    resume = partial(solve, logdir=folder, checkpoint_every=1, resume=True)
                    with suppress(_PowerCut):
                        resume(fresh(cut_at))
                    if not agree(expected, resume(fresh())):
                        raise CheckFailed(
                            f"{subject} ends otherwise when it is resumed after {cut_at} steps. "
                            "Keep all that changes in its state, and nothing on the object."
                        )
        check_pickles(strategy, subject)


def _solved(
    subject: str, ham: object, bond_dim: int, options: Tree, strategy: _Watched, **more: Tree
) -> ndarray:
    result = anneal(ham, bond_dim, strategy=strategy, **options, **more)
    if (taken := result.history.step.max(initial=0)) > options["steps"]:
        raise CheckFailed(
            f"{subject} took {taken} steps, where steps={options['steps']} were asked for. Keep to "
            "search.request.steps, and pass counted=False for work on the side."
        )
    return np.concatenate([result.history.value, [result.energy, result.energy_before_polish]])
