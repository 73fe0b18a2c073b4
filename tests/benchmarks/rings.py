"""The critical Ising ring at bond dimension 4, as a cyclic MPS and as a MERA, beside quimb."""

import math
import statistics
import time
import warnings

import numpy as np
import quimb as qu
import quimb.tensor as qtn

import annealtn as atn
from annealtn.core.target import Target
from tests.benchmarks.measure import duration, print_table, seconds_per_step, timed, verdict
from tests.oracles import X, Z

BOND_DIM = 4
RING_GOAL, MERA_GOAL = 1e-4, 1e-3
PEER_SECONDS = 30  # after which a TNOptimizer is stopped


def error(energy, length):
    return 1 - energy / (-2 / math.sin(math.pi / (2 * length)))


def annealed(ansatz, length, seed, objective=None, **options):
    """Return the seconds and the error of a run."""
    ham = atn.models.ising(length, cyclic=True)
    seconds, result = timed(
        atn.anneal, ham, BOND_DIM, ansatz=ansatz, seed=seed, objective=objective, **options
    )
    return seconds, error(result.energy, length)


def main():
    annealed("cyclic_mps", 4, 0, steps=8)  # loads the compiled kernels
    cyclic_mps()
    mera_race()
    mera_scaling()


def cyclic_mps(length=32):
    runs = {"anneal": [annealed("cyclic_mps", length, seed) for seed in range(20)]}
    runs["quimb DMRG1"] = [cyclic_dmrg(length, seed) for seed in range(2)]
    runs["quimb DMRG1, whole-ring segments"] = [
        cyclic_dmrg(length, seed, periodic_segment_size=1.0) for seed in range(5)
    ]
    rows = []
    for method, outcomes in runs.items():
        errors = [found for _, found in outcomes if math.isfinite(found)]
        rows.append(
            {
                "Method": method,
                "Runs": len(outcomes),
                "Raised or NaN": len(outcomes) - len(errors),
                "Under 1e-4": sum(found < RING_GOAL for found in errors),
                "Errors": f"{min(errors):.2e} to {max(errors):.2e}" if errors else "",
                "Median time": duration(statistics.median(seconds for seconds, _ in outcomes)),
            }
        )
    print_table(f"Cyclic MPS, {length} sites", rows)


def cyclic_dmrg(length, seed, **options):
    qu.seed_rand(seed)
    mpo = qtn.MPO_ham_ising(length, j=-4.0, bx=2.0, cyclic=True)  # in Pauli matrices, j = bx = 1
    dmrg = qtn.DMRG1(mpo, bond_dims=BOND_DIM)
    dmrg.opts.update(options)
    start = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore"):
            dmrg.solve(tol=1e-6)
    except Exception as failure:  # its failures are what is being counted
        print(f"DMRG1, seed {seed}: {type(failure).__name__}: {failure!s:.80}")
        return time.process_time() - start, math.nan
    seconds, state = time.process_time() - start, dmrg.state
    return seconds, error(qtn.expec_TN_1D(state.H, mpo, state) / (state.H @ state), length)


class Stopwatch:
    """Notes when the energy of a ring is first within the goal."""

    def __init__(self, length):
        self.length, self.start, self.reached = length, time.process_time(), None

    def elapsed(self):
        return time.process_time() - self.start

    def see(self, energy):
        if self.reached is None and error(energy, self.length) < MERA_GOAL:
            self.reached = self.elapsed()


class WatchedEnergy(atn.objectives.Energy):
    """The default objective. A callback would not see the polish."""

    def combine(self, values):
        energy = super().combine(values)
        self.watch.see(energy)
        return energy


def mera_race(length=16):
    rows = []

    def record(method, watch, seconds, found, first=""):
        reached = "never" if watch.reached is None else duration(watch.reached)
        rows.append(
            {
                "Method": method,
                "To 1e-3": reached,
                "First gradient": first,
                "Ran for": duration(seconds),
                "Final error": f"{found:.1e}",
                "Met": verdict(found < MERA_GOAL),
            }
        )

    for seed in range(2):
        objective = WatchedEnergy(atn.models.ising(length, cyclic=True))
        objective.watch = watch = Stopwatch(length)
        record(f"anneal, seed {seed}", watch, *annealed("mera", length, seed, objective))
    for backend in ("autograd", "jax"):
        record(f"TNOptimizer, {backend}", *optimised(length, backend))
    print_table(f"MERA, {length} sites", rows)


def optimised(length, backend):
    """L-BFGS on causal cones, until the goal. Good contraction paths are found off the clock."""
    if backend == "jax":
        import jax

        jax.config.update("jax_enable_x64", True)  # in single precision its line search stalls
    qu.seed_rand(0)
    start = qtn.MERA.rand(length, max_bond=BOND_DIM, dtype="float64")
    bond = -np.kron(X, X) - np.kron(Z, np.eye(2))
    paths = {}

    def cone(mera, site):
        where = site, (site + 1) % length
        ket = mera.select([mera.site_tag(k) for k in where], which="any")
        return ket.gate(bond, where) & ket.H

    def energy(mera):
        return sum(cone(mera, site).contract(all, optimize=paths[site]) for site in range(length))

    def watching(optimiser):
        times.append(watch.elapsed())
        watch.see(optimiser.loss)
        if watch.reached or watch.elapsed() > PEER_SECONDS:
            raise KeyboardInterrupt  # how a TNOptimizer is stopped

    for site in range(length):
        paths[site] = cone(start, site).contraction_path("random-greedy")
    watch, times = Stopwatch(length), []
    optimiser = qtn.TNOptimizer(
        start,
        loss_fn=energy,
        norm_fn=lambda mera: mera.isometrize(method="qr" if backend == "jax" else "cayley"),
        autodiff_backend=backend,
        callback=watching,
        progbar=False,
    )
    optimiser.optimize(10_000)
    return watch, watch.elapsed(), error(min(optimiser.losses), length), duration(times[0])


def mera_scaling():
    rows = []
    for length in (16, 32, 64, 128):
        ham = atn.models.ising(length, cyclic=True)
        space = atn.Space(ham.sites, ham.dims, None, BOND_DIM, np.dtype(float))
        target = Target(atn.objectives.Energy(ham), atn.ansatz.MERA(), space)
        configs = [target.ansatz.random(space, np.random.default_rng(seed)) for seed in range(3)]
        seconds = seconds_per_step(lambda _, t=target, c=configs: list(map(t.gradient, c)), 3)
        rows.append({"Sites": length, "Energy and gradient": duration(seconds)})
    print_table("MERA, real tensors", rows)
    seconds, found = annealed("mera", 64, 0, steps=40, max_time=10)
    print(f"\nA ring of 64 with steps=40, max_time=10: error {found:.1e} in {duration(seconds)}")
