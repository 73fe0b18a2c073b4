"""What a third party's components cost, beside the built-in ones."""

import math

import numpy as np

import annealtn as atn
from tests.benchmarks.measure import duration, print_table, seconds_per_step, verdict

HAM = atn.models.ising(40)


class SoftEnergy:
    """Nonlinear, and with neither slopes nor a scale."""

    observables = (HAM,)

    def combine(self, values):
        return 100 * math.asinh(values[0] / 100)

    def __call__(self, state):
        return self.combine([atn.objectives.Energy(HAM)(state)])


class Ramp:
    def beta(self, progress):
        return 100.0 + 0.05 * progress.step


class Nothing:
    """An ansatz, a proposal and an objective that do no work, so that only the engine's shows."""

    def random(self, space, rng):
        return atn.Config([np.ones((1, 1))], space)

    def to_state(self, config):
        return None

    from_state = grow = to_state

    def propose(self, config, rng, step_size):
        return config, 0.0

    def __call__(self, state):
        return 0.0


def main():
    linear = atn.schedules.Linear(100.0, 0.05)
    rows = []
    for bond_dim in (2, 8):
        times = [
            seconds_per_step(atn.Annealer(HAM, bond_dim, seed=0, **options).run, 100, 5)
            for options in (
                {"schedule": linear},
                {"schedule": linear, "objective": SoftEnergy()},
                {"schedule": Ramp()},
            )
        ]
        rows.append(
            {
                "Bond": bond_dim,
                "Built-in sweep": duration(times[0]),
                "Third-party objective": f"{times[1] / times[0]:.2f}x",
                "Third-party schedule": f"{times[2] / times[0]:.2f}x",
                "Met (1.5x)": verdict(times[1] < 1.5 * times[0]),
            }
        )
    print_table("One step on 40 Ising sites.", rows)
    idle = dict.fromkeys(("ansatz", "proposal", "objective"), Nothing())
    overhead = seconds_per_step(atn.Annealer(HAM, 1, schedule=Ramp(), **idle).run, 50_000)
    print_table(
        "The engine alone.",
        [{"A step": duration(overhead), "Met (20 us)": verdict(overhead < 20e-6)}],
    )
