"""A local magnetisation of twenty 3x4 glasses by annealed METTS, and by one plain chain."""

import itertools
import time
import warnings

import numpy as np
import scipy.special

import annealtn as atn
from annealtn.dynamics import metts
from annealtn.dynamics.course import Course, spread_geometrically
from annealtn.dynamics.drive import Drive
from annealtn.dynamics.propagator import Propagator
from annealtn.measuring.snapshot import Snapshot
from annealtn.operators.hamiltonian import kinds_of
from annealtn.solvers.thermal.quantities import Quantities
from annealtn.solvers.thermal.sampled import Chains
from tests.benchmarks.measure import duration, print_table, timed

GLASSES, FIELD, TEMPERATURE, BOND_DIM, SPIN = 20, 0.3, 0.3, 16, ("Z", (1, 1))
BATCHES, SAMPLES, PLAIN_SHARE = 16, 1600, 0.2  # the last is of the annealed run's time
PLAIN = {"Plain, along z": lambda k: False, "Plain, z and x in turn": lambda k: k % 2 == 1}


def glass(seed):
    """Weak fields along z give the spins a magnetisation."""
    rng, sites = np.random.default_rng(seed), list(itertools.product(range(4), range(3)))
    bonds = [
        (a, b) for a, b in itertools.combinations(sites, 2) if np.hypot(*np.subtract(a, b)) == 1
    ]
    terms = [(rng.normal(), ("Z", a), ("Z", b)) for a, b in bonds]
    terms += [(0.1 * rng.normal(), ("Z", site)) for site in sites]
    return atn.models.operator_sum(terms + [(-FIELD, ("X", site)) for site in sites])


def exact(ham):
    levels, basis = np.linalg.eigh(ham.to_dense())
    spins = 1 - 2 * np.indices(ham.dims)[ham.sites.index(SPIN[1])].ravel()
    return spins @ basis**2 @ scipy.special.softmax(-levels / TEMPERATURE)


def plain(ham, turns, seconds, seed):
    """Return the mean of one chain that runs so long, and its 99% error from batch means."""
    chains = Chains(Quantities(ham, [SPIN]), [0.5 / TEMPERATURE], BOND_DIM, 0.025)
    start, drive = chains.start()[0], Drive([ham], [None], chains.stops[0])
    propagator = Propagator([ham], start.keys, np.dtype(float), False)
    allowance = spread_geometrically(drive.scale, chains.tol)
    course = Course(propagator, drive, BOND_DIM, allowance, lambda: None)
    steps, rng = itertools.repeat(chains.stops[0]), np.random.default_rng(seed)
    values, end = [], time.process_time() + seconds
    for point, _ in metts.chain(course, start, steps, turns, rng):
        values.append(Snapshot(ham.sites, 0.0, point.mps, kinds_of(ham)).expect(SPIN))
        if time.process_time() > end:
            break
    means = [each.mean() for each in np.array_split(values[len(values) // 10 :], BATCHES)]
    factor = scipy.special.stdtrit(BATCHES - 1, 0.995) / np.sqrt(BATCHES)
    return np.mean(means), factor * np.std(means, ddof=1)


def main():
    warnings.simplefilter("ignore", atn.AnnealWarning)
    found, times = {name: [] for name in ("Annealed", *PLAIN)}, []
    for seed in range(GLASSES):
        ham = glass(100 + seed)
        arguments, truth = (ham, SPIN, TEMPERATURE, BOND_DIM), exact(ham)
        options = {"method": "metts", "rtol": 0.1, "max_states": SAMPLES, "seed": seed}
        seconds, run = timed(atn.thermal_average, *arguments, **options)
        estimates = [
            (run.value, run.error),
            *(plain(ham, f, PLAIN_SHARE * seconds, seed) for f in PLAIN.values()),
        ]
        for own, (value, error) in zip(found.values(), estimates, strict=True):
            own.append((abs(value - truth), error))
        times.append(seconds)
        print(f"{truth:+.3f}", *(f"{v:+.3f} ± {e:.3f}" for v, e in estimates), flush=True)
    rows = [
        {
            "Method": name,
            "Within its error": sum(true <= stated for true, stated in own),
            "And that under 0.1": sum(true <= stated < 0.1 for true, stated in own),
            "Stated": "{:.3f} to {:.3f}".format(*np.percentile(np.array(own)[:, 1], [0, 100])),
            "True, root mean square": f"{np.sqrt(np.mean(np.array(own)[:, 0] ** 2)):.3f}",
        }
        for name, own in found.items()
    ]
    print_table(
        f"The median annealed run takes {duration(np.median(times))}; plain, a fifth.", rows
    )
