"""By how much each solver overruns its `max_time`."""

import warnings
from contextlib import suppress
from functools import partial

import annealtn as atn
from annealtn.engine.clock import now
from tests.benchmarks.measure import duration, print_table, timed
from tests.long_calls import long_calls, random_paulis

MAX_TIME = 3.0


def main():
    warnings.simplefilter("ignore", atn.AnnealWarning)
    paulis = partial(random_paulis, 10**5, 30), partial(atn.anneal, bond_dim=8, seed=0)
    calls = long_calls(4) | {"anneal, 100,000 Pauli strings": paulis}
    rows = [row(name, model(), solve) for name, (model, solve) in calls.items()]
    twice = "Annealer has that much for `run`, and again for `result`."
    print_table(f"With max_time={MAX_TIME:g}, compilation aside. {twice}", rows)


def row(name, ham, solve):
    def outcome():
        with suppress(atn.AnnealError):
            return solve(ham, max_time=MAX_TIME) and "A result"
        return "Refused"

    seconds, ending = timed(outcome, clock=now)
    print(name, ending, duration(seconds), flush=True)
    return {"Solver": name, "Ends with": ending, "After": duration(seconds)}
