"""One rung of the ladder: grow the best distinct states, reheat them, and select again.

The best state at one bond dimension need not lie in the best basin at the next.
"""

from collections.abc import Callable, Sequence

import numpy as np

from annealtn.core.config import Config
from annealtn.engine.minima import Candidate
from annealtn.engine.replicas import Replicas
from annealtn.engine.stage import Orders

_WINDOW = 2.0  # a rival further behind than this many times the leader's gain cannot catch up


def climb(
    replicas: Replicas,
    candidates: Sequence[Candidate],
    orders: Orders,
    left: int,
    newcomers: Sequence[tuple[Config, Orders, frozenset]] = (),
    retries: Callable[[float], int] = lambda gain: 0,
) -> list[Candidate]:
    """Return the outcomes, on the replicas' stage, of the candidates and of any newcomers.

    The leader goes first, since its gain shows which rivals are worth the cost, and how many
    `retries` of its own.
    """
    target = replicas.stage.target

    def grown(group: Sequence[Candidate]) -> np.ndarray:
        configs = (candidate.outcome.annealed for candidate in group)
        return np.array(
            [target.ansatz.grow(config, target.space, replicas.rng).data for config in configs]
        )

    leader, *rivals = candidates
    extras = [(config.data, own) for config, own, _ in newcomers]
    reports = replicas.move(grown([leader]), orders, extras)
    families = [leader.families, *(family for *_, family in newcomers)]
    counted = reports[:1]

    gain = abs(leader.outcome.value - reports[0].best_value)
    reach = leader.outcome.value + _WINDOW * gain
    rivals = [leader] * retries(gain) + [rival for rival in rivals if rival.outcome.value <= reach]
    if rivals and not replicas.driver.finished:
        reports += replicas.move(grown(rivals), orders)
        families += [rival.families for rival in rivals]
        counted += reports[-len(rivals) :]
    replicas.count(counted, orders.betas, left)
    outcomes = (replicas.outcome(report, polished=orders.polish != 0) for report in reports)
    return [Candidate(*pair) for pair in zip(outcomes, families, strict=True)]
