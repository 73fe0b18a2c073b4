"""The cost of one bound, and the time to an energy beside quimb's imaginary-time updates."""

import math
import time
from unittest.mock import patch

import numpy as np
import quimb.tensor as qtn

import annealtn as atn
from annealtn.contract.peps import bound
from tests.benchmarks.measure import duration, print_table, seconds_per_step, timed, verdict
from tests.oracles import X, Z
from tests.peps_cases import exact_energy

SIDE, FIELD = 4, 2.5
PATIENCE = 90  # seconds that a peer gets


def ising(side, field):
    return qtn.LocalHam2D(side, side, H2=-np.kron(X, X), H1=-field * Z)


def simple_update_state(side):
    update = qtn.SimpleUpdate(tilted(side), ising(side, 2.0), D=2, **QUIET)
    update.evolve(10, tau=0.1)
    return update.state


def tilted(side):
    """A product state that breaks the symmetry, which is the best start for imaginary time."""
    return qtn.PEPS.product_state([[np.array([0.95, 0.3])] * side] * side)


QUIET = {"ordering": "sort", "progbar": False, "compute_energy_final": False}


def main():
    evaluation()
    race()
    second_order()


def second_order():
    """The bound on quimb's simple update of the 10x10 Heisenberg model, at D = 3."""
    ham, rows = qtn.ham_2d_heis(10, 10), []
    update = qtn.SimpleUpdate(qtn.PEPS.rand(10, 10, 3, seed=0), ham, D=3, **QUIET)
    for tau, sweeps in ((0.3, 40), (0.1, 60), (0.03, 40), (0.01, 20)):
        update.evolve(sweeps, tau=tau)
    for order, worth in (("First", math.inf), ("Second", bound._WORTH_SECOND_ORDER)):
        with patch.object(bound, "_WORTH_SECOND_ORDER", worth):
            seconds, found = timed(atn.certify, update.state, ham, 18)
        width = f"{(found.upper - found.estimate) / 100:.1e}"
        rows.append({"Order": order, "Half-width a site": width, "Time": duration(seconds)})
    print_table("10x10 at D = 3 and boundary dimension 18.", rows)


def evaluation():
    rows = []
    for side in (7, 22):
        peps, ham = simple_update_state(side), ising(side, 2.0)
        space = atn.Annealer(ham, 2, p0=peps, schedule="zero").config
        target = atn.Target(atn.objectives.CheckH(ham, max_bond=4), atn.ansatz.PEPS(), space.space)
        calls = {
            "check-h": lambda: target.value(space),  # noqa: B023
            "certify": lambda: atn.certify(peps, ham, 4),  # noqa: B023
            "quimb": lambda: peps.compute_local_expectation(ham.terms, max_bond=4, normalized=True),  # noqa: B023
        }
        seconds = {name: seconds_per_step(lambda _, f=f: f(), 1, 5) for name, f in calls.items()}
        ratio = seconds["quimb"] / seconds["check-h"]
        rows.append(
            {
                "Lattice": f"{side}x{side}",
                **{name: duration(value) for name, value in seconds.items()},
                "check-h a site": duration(seconds["check-h"] / side**2),
                "quimb / check-h": f"{ratio:.0f}x",
                "Met (10x)": verdict(ratio >= 10),
            }
        )
    print_table("One evaluation at D = 2, boundary 4. quimb's has no bound.", rows)


def race():
    ham = ising(SIDE, FIELD)
    atn.anneal(ising(2, FIELD), 2, steps=8, seed=0)
    seconds, result = timed(lambda: atn.anneal(ham, 2, seed=0))
    ours = [(seconds, exact_energy(result.state, ham.terms))]
    seconds, quick = timed(lambda: atn.anneal(ham, 2, steps=10, replicas=1, seed=0))
    simple, state = evolve(qtn.SimpleUpdate(tilted(SIDE), ham, D=2, **QUIET), ham, 10, 0.0)
    # The full update starts where the simple one ended, and is charged for it.
    full, _ = evolve(qtn.FullUpdate(state, ham, D=2, chi=8, **QUIET), ham, 2, simple[-1][0])
    traces = {
        "annealtn": ours,
        "annealtn, steps=10": [(seconds, exact_energy(quick.state, ham.terms))],
        "SimpleUpdate": simple,
        "FullUpdate": full,
    }
    best = min(energy for trace in traces.values() for _, energy in trace)
    rows = [
        {
            "Method": name,
            "Lowest exact energy": f"{min(energy for _, energy in trace):.6f}",
            **{
                f"To {gap:g} above the best": first(trace, best + gap) for gap in (1e-1, 1e-2, 1e-3)
            },
        }
        for name, trace in traces.items()
    ]
    print_table(f"{SIDE}x{SIDE} Ising at field {FIELD}, D = 2. Our time is the whole call.", rows)


def evolve(update, ham, sweeps, elapsed):
    """Lower the time step whenever it stalls. Evaluating the energy is not charged."""
    trace, previous = [], np.inf
    for tau in (0.1, 0.03, 0.01, 0.003):
        while elapsed < PATIENCE:
            start = time.process_time()
            update.evolve(sweeps, tau=tau)
            elapsed += time.process_time() - start
            trace.append((elapsed, exact_energy(update.state, ham.terms)))
            gain, previous = previous - trace[-1][1], trace[-1][1]
            if gain < 0.01 * tau * sweeps:
                break
    return trace, update.state


def first(trace, energy):
    times = [seconds for seconds, reached in trace if reached <= energy]
    return duration(times[0]) if times else f"not in {duration(trace[-1][0])}"
