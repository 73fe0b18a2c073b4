"""Every command's flags. Nothing slow to import may come in here, so that --help is quick."""

import argparse
from typing import Any

from annealtn.choices import KINDS, THERMAL_METHODS
from annealtn.cli import values
from annealtn.cli.words import flag

MODELS = "ising", "heisenberg", "t_v", "hubbard", "t_j", "bose_hubbard", "rydberg"
FORMATS = "ising", "dimacs", "coo", "qubo", "qbsolv", "biqmac", "orlib", "pauli", "fcidump"
GROUPS = "mps", "classical", "charges", "spectra", "dynamics", "other"  # of kernels
DEFAULT_SITES = 40
PARAMETERS = {
    "coupling": "between nearest neighbours (default 1; t_j: 0)",
    "next_coupling": "heisenberg: between second neighbours (default 0)",
    "field": "default 1 for ising, 0 for heisenberg and for a file",
    "spin": "heisenberg: 0.5 (default), 1, 1.5, ...",
    "anisotropy": "heisenberg: the factor on Sz Sz (default 1)",
    "magnetisation": "heisenberg: fix the total Sz",
    "hopping": "of particles (default 1)",
    "next_hopping": "hubbard: to second neighbours (default 0)",
    "interaction": "of particles: V or U (default 0)",
    "chemical_potential": "of particles (default 0)",
    "radius": "rydberg: of the blockade, in lattice spacings",
    "detuning": "rydberg: of the laser",
    "rabi": "rydberg: the Rabi frequency (default 1)",
    "cutoff": "rydberg: the longest distance that interacts (default none)",
}


def _run(parser: argparse.ArgumentParser) -> None:
    """Find the ground state, or other eigenstates, of a model."""
    _add_model(parser)
    group = parser.add_argument_group("annealing")
    group.add_argument(
        "-D", "--bond-dim", type=int, metavar="D", help="mps: 8, rings: 4, others: 2"
    )
    group.add_argument("--seed", type=int, help="default: a fresh one, which is printed")
    for kind in KINDS:
        group.add_argument(
            f"--{kind}", metavar="NAME", help="as `annealtn plugins` lists it, or NAME:OPTION=VALUE"
        )
    group.add_argument("--steps", type=int, metavar="N", help="moves or sweeps before the polish")
    group.add_argument("--max-time", type=float, metavar="SECONDS", help="time to spend")
    group.add_argument("--tol", type=float, help="the relative gain at which the polish stops")
    group.add_argument("--replicas", type=values.count_or_word, help="a count, or auto (default)")
    group.add_argument(
        "--no-polish", dest="polish", action="store_const", const=False, help="no greedy stage"
    )
    group.add_argument(
        "--order",
        choices=["auto", "anneal"],
        help="of the sites: a narrow one, or the lowest in energy",
    )
    group.add_argument("--sector", choices=["auto"], help="find the charges, and their best values")
    _add_worker(parser)
    files = parser.add_argument_group("files")
    files.add_argument(
        "--out", metavar="FILE", help="store the result; with --states, as FILE's name and a number"
    )
    _add_plot(files)
    _add_checkpoint(files)
    solver = parser.add_argument_group("other eigenstates").add_mutually_exclusive_group()
    solver.add_argument("--states", type=int, metavar="K", help="the K lowest")
    solver.add_argument(
        "--window", type=float, nargs=2, metavar=("E1", "E2"), help="one in between"
    )


def _evolve(parser: argparse.ArgumentParser) -> None:
    """Evolve a state in time, and measure it on the way."""
    _add_model(parser)
    group = parser.add_argument_group("evolution")
    start = group.add_mutually_exclusive_group(required=True)
    start.add_argument(
        "--levels",
        type=values.levels,
        metavar="L,L",
        help="a basis state, repeated to fill: 0,1 is Néel",
    )
    start.add_argument("--start", metavar="FILE", help="a stored result or evolution")
    group.add_argument(
        "--times",
        type=values.numbers,
        required=True,
        metavar="T,T",
        help="a list, or FIRST:LAST:COUNT evenly spaced",
    )
    group.add_argument("--tol", type=float, default=1e-5, help="the distance allowed: 1e-5")
    _add_series(parser, group)
    _add_measure(parser)


def _thermal(parser: argparse.ArgumentParser) -> None:
    """Find a model's energy, entropy, heat capacity and other averages at finite temperature."""
    _add_model(parser)
    group = parser.add_argument_group("averaging")
    group.add_argument(
        "-T",
        "--temperatures",
        type=values.numbers,
        required=True,
        metavar="T,T",
        help="a list, or FIRST:LAST:COUNT evenly spaced",
    )
    group.add_argument(
        "--measure", action="append", default=[], metavar="NAME", help="its value on each site"
    )
    group.add_argument("--method", choices=THERMAL_METHODS, default="auto")
    group.add_argument("--rtol", type=float, default=0.01, help="the relative error: 0.01")
    group.add_argument("--max-states", type=int, metavar="N", help="eigenstates, or samples")
    group.add_argument("--seed", type=int, help="default: a fresh one")
    _add_series(parser, group)
    _add_worker(parser)


def _show(parser: argparse.ArgumentParser) -> None:
    """Print or measure a stored result, or print how far the run in a logdir has come."""
    parser.add_argument(
        "file", metavar="FILE", help="as `run --out` or Result.save wrote it, or a logdir"
    )
    _add_plot(parser)
    _add_measure(parser)
    parser.add_argument(
        "--site",
        metavar="KIND",
        help="what an older file's sites are: spin, boson, fermion, electron or t-J",
    )


def _plugins(parser: argparse.ArgumentParser) -> None:
    """List the installed components."""
    parser.add_argument("--kind", choices=KINDS, help="list only this kind")


def _compile(parser: argparse.ArgumentParser) -> None:
    """Compile every kernel now, so that a job need not."""
    parser.add_argument("--only", nargs="+", choices=GROUPS, help="just these groups")


COMMANDS = _run, _evolve, _thermal, _show, _plugins, _compile


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        help=f"{', '.join(MODELS)}, or a file: a graph, a QUBO, Pauli strings or FCIDUMP",
    )
    # Every default is None, so that a flag that was given can be told from one that was not.
    group = parser.add_argument_group("model")
    group.add_argument(
        "-n",
        "--sites",
        type=values.shape,
        metavar="N",
        help=f"{DEFAULT_SITES} (default), or a grid: 4x4",
    )
    closed = group.add_mutually_exclusive_group()
    closed.add_argument("--cyclic", action="store_true", default=None, help="a ring or torus")
    closed.add_argument(
        "--cylinder", dest="cyclic", action="store_const", const=(False, True), help="8x4: 4 around"
    )
    group.add_argument("--max-occupation", type=int, metavar="N", help="bose_hubbard: default 3")
    group.add_argument(
        "--particles", type=values.particles, metavar="N", help="16, or up and down: 4,4"
    )
    for name, meaning in PARAMETERS.items():
        group.add_argument(flag(name), type=float, metavar="X", help=meaning)

    group = parser.add_argument_group("file", "An error names the flag that settles it.")
    group.add_argument("--format", metavar="NAME", help=", ".join(FORMATS))
    group.add_argument("--problem", type=int, metavar="N", help="of an OR-Library file, from 1")
    switch = argparse.BooleanOptionalAction
    group.add_argument("--header", action=switch, help="whether the first numbers are counts")
    group.add_argument("--check-count", action=switch, help="hold the file to its header's count")
    group.add_argument(
        "--spins", type=values.spins, metavar="LABELS", help="as in 1-100, or listed"
    )
    group.add_argument(
        "--duplicates", choices=["refuse", "once", "sum"], help="for a pair listed twice"
    )
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    group.add_argument(
        "--columns", type=int, nargs=3, metavar=("I", "J", "W"), help="counted from 1"
    )
    group.add_argument("--skip-rows", type=int, metavar="N", help="ignore the first N lines")
    group.add_argument(
        "--skip-broken", action="store_true", default=None, help="leave out unreadable lines"
    )


def _add_series(parser: argparse.ArgumentParser, group: argparse._ActionsContainer) -> None:
    group.add_argument("-D", "--bond-dim", type=int, default=64, metavar="D", help="at most: 64")
    group.add_argument("--order", choices=["auto"], help="a narrow order of the sites")
    group.add_argument("--max-time", type=float, metavar="SECONDS", help="time to spend")
    files = parser.add_argument_group("files")
    files.add_argument("--out", metavar="FILE", help="store the result")
    files.add_argument("--plot", metavar="FILE", help="draw it, as .png, .svg or .pdf")
    _add_checkpoint(files)


def _add_worker(parser: argparse.ArgumentParser) -> None:
    cluster = parser.add_argument_group("workers").add_mutually_exclusive_group()
    cluster.add_argument("--workers", type=int, metavar="N", help="processes for a population")
    cluster.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run one on")


def _add_plot(group: argparse._ActionsContainer) -> None:
    group.add_argument("--plot", metavar="FILE", help="draw the run, as .png, .svg or .pdf")
    group.add_argument(
        "--observable",
        metavar="NAME",
        help="let --plot map it, such as n or Sz, for the best minima",
    )


def _add_checkpoint(group: argparse._ActionsContainer) -> None:
    group.add_argument("--logdir", metavar="FOLDER", help="keep a checkpoint there")
    group.add_argument(
        "--checkpoint-every",
        type=values.count_or_word,
        metavar="N",
        help="steps, or 10min (default)",
    )
    group.add_argument(
        "--resume", action="store_true", help="go on from the checkpoint, if there is one"
    )


def _add_measure(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("measuring, which prints CSV or JSON; each may be repeated")
    repeated: dict[str, Any] = {"action": "append", "default": []}
    group.add_argument("--measure", metavar="NAME", help="its value on each site", **repeated)
    group.add_argument("--correlate", metavar="A,B", help="the matrix <A_i B_j>", **repeated)
