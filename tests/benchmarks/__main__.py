"""Run the named benchmarks, or all of them, on one thread."""

import argparse
import importlib
import inspect
import os
import platform
import time
from importlib import metadata
from pathlib import Path

# Each is a module of this package that has a `main()`.
BENCHMARKS = {
    "table1": "energies of the 40-site Ising chain, beside the paper's",
    "speed": "time to equal accuracy, against the DMRG of quimb and of TeNPy",
    "scaling": "time and memory from 40 to 4,000 sites",
    "kernels": "one sweep by the dense kernels, and by those for blocks on a single sector",
    "startup": "the first call of a process, with and without compiling",
    "published_chain": "the paper's Haar-Markov chain: energies and time per step",
    "table2": "certified PEPS energies, beside the paper's and published ones",
    "peps_bound": "the PEPS bound on 10,000 states, against exact contraction",
    "peps_speed": "the cost of the PEPS bound, and a race with quimb's updates",
    "peps_bonds": "large PEPS of bond dimension 3 and 4, with heat and without (six hours)",
    "fermionic_peps": "fermionic PEPS, beside SimpleUpdate and exact levels",
    "rings": "the Ising ring as a cyclic MPS and as a MERA, beside quimb",
    "spectra": "excited and interior states, a quench, and thermal averages",
    "evolution": "quenches and a cooling, against quimb's and TeNPy's TEBD and TDVP",
    "evolution_errors": "the stated errors of evolve, purification and METTS, on small cases",
    "thermal": "a Heisenberg torus and a Hubbard cylinder at finite temperature",
    "metts": "twenty glasses by annealed METTS, beside plain METTS",
    "mixing": "every proposal and schedule, on equal time",
    "glasses": "time to solution on spin glasses, against DMRG restarts and others",
    "rugged": "hit rates and silent misses of the default call, on eight other families",
    "sectors": "the same at fixed charges, and the domain wall of a ferromagnet",
    "heat": "time to solution on large glasses, with heat and without, and by restarts",
    "picture": "the README's picture of annealing against DMRG restarts",
    "studies": "the pictures of the manual's worked studies",
    "glass_seeds": "hit rates of the default call alone, on quantum and classical glasses",
    "classical": "graphs against dwave-samplers, heavy penalties, and cost against size",
    "spectral_errors": "every stated error of the spectral solvers, on 1,000 small Hamiltonians",
    "workers": "the speed-up from workers, the traffic to them, and the cost of 1,000 spins",
    "fermions": "the t-V and Hubbard rings at fixed filling",
    "charges": "time to equal energy at fixed charges, against block2 and TeNPy",
    "stripes": "doped Hubbard cylinders, against restarts of block2",
    "hubbard_chain": "nine digits of the Hubbard chain of 100, beside block2 and TeNPy",
    "measuring": "its one-body density matrix, beside the solve and TeNPy",
    "extrapolation": "whether extrapolated energies lie within their errors, on twenty problems",
    "orders": "the annealed order of the sites, beside the given one and 'auto'",
    "molecules": "molecules against block2, and the cost of their MPO",
    "ablation": "what the search loses without each of its stages",
    "long_runs": "the cost of checkpoints, memory over ten million steps, and stopping",
    "time_limits": "by how much each solver overruns its max_time",
    "plugin_costs": "what third-party components cost",
}

PACKAGES = ("annealtn", "quimb", "physics-tenpy", "block2", "numba", "numpy", "scipy")

THREAD_VARIABLES = (
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "QUIMB_NUM_THREAD_WORKERS",
    "VECLIB_MAXIMUM_THREADS",
)


def main():
    names, folder = chosen_benchmarks()
    # Libraries read these as they load, so nothing above may import NumPy. Children inherit them.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    print_environment()
    for name in names:
        print(f"\n## {name}: {BENCHMARKS[name]}", flush=True)
        start = time.perf_counter()
        run = importlib.import_module(f".{name}", __package__).main
        run(**{"folder": folder} if "folder" in inspect.signature(run).parameters else {})
        print(f"\n({name} took {time.perf_counter() - start:.0f} s)", flush=True)


def chosen_benchmarks():
    parser = argparse.ArgumentParser(
        prog="python -m tests.benchmarks",
        description=__doc__,
        epilog="\n".join(f"{name:18}{summary}" for name, summary in BENCHMARKS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="name")
    parser.add_argument(
        "--instances", type=Path, help="a folder of instances, in place of drawn ones"
    )
    arguments = parser.parse_args()
    names = arguments.names
    for name in names:
        if name not in BENCHMARKS:
            parser.error(f"unknown benchmark {name!r}; choose from {', '.join(BENCHMARKS)}")
    return names or list(BENCHMARKS), arguments.instances


def print_environment():
    import scipy.linalg  # noqa: F401  (loads both NumPy's BLAS and SciPy's)
    from threadpoolctl import threadpool_info

    libraries = {
        f"{pool['internal_api']} {pool['version']} (threads: {pool['num_threads']})"
        for pool in threadpool_info()
    }
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in PACKAGES)
    print(f"- {processor_name()}, {os.cpu_count()} cores, {platform.system()}")
    print(f"- Python {platform.python_version()}, {versions}")
    print(f"- {', '.join(sorted(libraries))}")


def processor_name():
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


if __name__ == "__main__":
    main()
