"""Tiny problems that between them call every kernel, and so have it compiled."""

import time
import warnings
from collections.abc import Sequence
from itertools import product
from operator import attrgetter

from annealtn import models
from annealtn.solvers.annealer import Annealer
from annealtn.solvers.evolution import evolve
from annealtn.solvers.excited import lowest_states
from annealtn.solvers.ground_state import anneal
from annealtn.solvers.interior import eigenstate_in_window
from annealtn.solvers.thermal.average import thermal_average


def do(exercises: Sequence[str]) -> None:
    """Do exercises such as ``"mps:float64"``, and print each with its seconds."""
    for exercise in exercises:
        (name, dtype), start = exercise.split(":"), time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            _EXERCISES[name](dtype)
        print(exercise, time.perf_counter() - start, flush=True)


def _products(dtype: str) -> None:
    anneal(models.ising(4), 1, dtype=dtype, seed=0)


def _dense_sweep(dtype: str) -> None:
    Annealer(models.ising(4), 2, dtype=dtype, steps=1, seed=0).run().result()


def _block_sweep(dtype: str) -> None:
    Annealer(models.heisenberg(4, magnetisation=0), 2, dtype=dtype, steps=1, seed=0).run().result()


def _chains(dtype: str) -> None:
    for ham in (models.heisenberg(12, next_coupling=0.5), models.heisenberg(4, spin=1)):
        for replicas in ("auto", 1, 8):
            anneal(ham, 8, dtype=dtype, replicas=replicas, seed=0)
    anneal(models.ising(6), 2, dtype=dtype, proposal="langevin", steps=2, seed=0)
    anneal(models.ising(4), 1, dtype=dtype, steps=2, seed=0)
    if dtype == "float64":
        anneal(models.ising(6), 2, order="anneal", replicas=1, seed=0)
    else:
        for move, objective in product(("haar", "haar_site"), ("energy", "variance")):
            anneal(models.ising(4), 2, proposal=move, objective=objective, steps=2, seed=0)


def _classical(dtype: str) -> None:
    if dtype == "float64":
        anneal(models.ising_glass({(0, 1): 1.0, (1, 2): 1.0}), 1, seed=0)


def _charges(dtype: str) -> None:
    ham = models.heisenberg(10, magnetisation=0)
    anneal(ham, 16, dtype=dtype, seed=0)
    lowest_states(ham, 2, 8, dtype=dtype, replicas=1, seed=0)
    anneal(ham, 2, dtype=dtype, objective="variance", steps=1, seed=0)
    anneal(ham, 2, dtype=dtype, ansatz="symmetric_mps", proposal="langevin", steps=1, seed=0)
    Annealer(ham, 4, dtype=dtype, seed=0).sample(1, warmup=0)


def _spectra(dtype: str) -> None:
    lowest_states(models.ising(10), 2, 16, dtype=dtype, replicas=1, seed=0)
    eigenstate_in_window(models.ising(4), (-1.0, 1.0), 4, dtype=dtype, seed=0)


def _dynamics(dtype: str) -> None:
    ham = models.heisenberg(4)
    if dtype == "float64":
        thermal_average(ham, ham, 1.0, 16, method="purification")
    else:
        evolve(ham, [0, 1, 0, 1], [0.1], 4, measure={"energy": ham, "state": attrgetter("state.L")})


def _other_ansatze(dtype: str) -> None:
    anneal(models.ising((3, 3)), 2, dtype=dtype, steps=2, seed=0)
    for ansatz in ("cyclic_mps", "mera"):
        anneal(models.ising(4, cyclic=True), 2, ansatz=ansatz, dtype=dtype, steps=4, seed=0)


_EXERCISES = {
    "products": _products,
    "dense_sweep": _dense_sweep,
    "block_sweep": _block_sweep,
    "mps": _chains,
    "classical": _classical,
    "charges": _charges,
    "spectra": _spectra,
    "dynamics": _dynamics,
    "other": _other_ansatze,
}
