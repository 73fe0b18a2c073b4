"""What ``annealtn compile`` does."""

import argparse
import json
import time
import warnings
from functools import partial
from itertools import product
from operator import attrgetter

from annealtn import models
from annealtn.cli.flags import GROUPS
from annealtn.contract.jit import cache_folder
from annealtn.errors import AnnealFileError
from annealtn.solvers.annealer import Annealer
from annealtn.solvers.evolution import evolve
from annealtn.solvers.excited import lowest_states
from annealtn.solvers.ground_state import anneal
from annealtn.solvers.interior import eigenstate_in_window
from annealtn.solvers.thermal.average import thermal_average

_TYPES = (float, complex)


def _chains() -> None:
    for dtype in _TYPES:
        for ham in (models.heisenberg(12, next_coupling=0.5), models.heisenberg(4, spin=1)):
            for replicas in ("auto", 1, 8):
                anneal(ham, 8, dtype=dtype, replicas=replicas, seed=0)
        anneal(models.ising(6), 2, dtype=dtype, proposal="langevin", steps=2, seed=0)
        anneal(models.ising(4), 1, dtype=dtype, steps=2, seed=0)
    anneal(models.ising(6), 2, order="anneal", replicas=1, seed=0)
    for move, objective in product(("haar", "haar_site"), ("energy", "variance")):
        anneal(models.ising(4), 2, proposal=move, objective=objective, steps=2, seed=0)


def _classical() -> None:
    anneal(models.ising_glass({(0, 1): 1.0, (1, 2): 1.0}), 1, seed=0)


def _charges() -> None:
    for dtype in _TYPES:
        ham = models.heisenberg(10, magnetisation=0)
        anneal(ham, 16, dtype=dtype, seed=0)
        lowest_states(ham, 2, 8, dtype=dtype, replicas=1, seed=0)
        anneal(ham, 2, dtype=dtype, objective="variance", steps=1, seed=0)
        anneal(ham, 2, dtype=dtype, ansatz="symmetric_mps", proposal="langevin", steps=1, seed=0)
        Annealer(ham, 4, dtype=dtype, seed=0).sample(1, warmup=0)


def _spectra() -> None:
    for dtype in _TYPES:
        lowest_states(models.ising(10), 2, 16, dtype=dtype, replicas=1, seed=0)
        eigenstate_in_window(models.ising(4), (-1.0, 1.0), 4, dtype=dtype, seed=0)


def _dynamics() -> None:
    ham = models.heisenberg(4)
    evolve(ham, [0, 1, 0, 1], [0.1], 4, measure={"energy": ham, "state": attrgetter("state.L")})
    thermal_average(ham, ham, 1.0, 16, method="purification")


def _other_ansatze() -> None:
    for dtype in _TYPES:
        anneal(models.ising((3, 3)), 2, dtype=dtype, steps=2, seed=0)
        for ansatz in ("cyclic_mps", "mera"):
            anneal(models.ising(4, cyclic=True), 2, ansatz=ansatz, dtype=dtype, steps=4, seed=0)


_GROUPS = dict(
    zip(GROUPS, (_chains, _classical, _charges, _spectra, _dynamics, _other_ansatze), strict=True)
)


def execute(arguments: argparse.Namespace) -> None:
    if (folder := cache_folder()) is None:
        raise AnnealFileError(
            "There is no folder to keep compiled code in. Set NUMBA_CACHE_DIR to a writable one."
        )
    seconds, say = {}, partial(print, flush=True)
    for name in arguments.only or _GROUPS:
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            _GROUPS[name]()
        seconds[name] = round(time.perf_counter() - start, 1)
        if not arguments.json:
            say(f"{name:<11} {seconds[name]} s")
    say(
        json.dumps({"folder": folder, "seconds": seconds})
        if arguments.json
        else f"kept in {folder}"
    )
