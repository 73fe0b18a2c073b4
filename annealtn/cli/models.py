"""The Hamiltonian that a command line describes: a built-in model or a file."""

import argparse
import inspect
import os
from collections.abc import Callable, Collection
from typing import Any

from annealtn import models
from annealtn.cli.words import flag
from annealtn.errors import AnnealValueError
from annealtn.formats.reading import FORMATS, read_hamiltonian
from annealtn.operators import Hamiltonian
from annealtn.operators.lattices import Lattice


def _rydberg(
    shape: int | tuple[int, int],
    radius: float | None = None,
    detuning: float | None = None,
    rabi: float = 1.0,
    cutoff: float | None = None,
) -> Hamiltonian:
    """Atoms one unit apart, on a line or a grid."""
    if radius is None or detuning is None:
        raise AnnealValueError("The model rydberg needs --radius and --detuning. Give both.")
    positions: Any = Lattice.checked(shape, False).sites
    return models.rydberg(positions, radius, detuning, rabi, cutoff)


_MODELS: dict[str, Callable[..., Hamiltonian]] = {
    "ising": models.ising,
    "heisenberg": models.heisenberg,
    "t_v": models.t_v,
    "hubbard": models.hubbard,
    "t_j": models.t_j,
    "bose_hubbard": models.bose_hubbard,
    "rydberg": _rydberg,
}
_DEFAULT_SITES = 40
_PARAMETERS = {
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
_MODEL_OPTIONS = ("sites", "cyclic", "particles", "max_occupation", *_PARAMETERS)
_FILE_OPTIONS = tuple(
    name for name in inspect.signature(read_hamiltonian).parameters if name not in ("path", "field")
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        help=f"{', '.join(_MODELS)}, or a file: a graph, a QUBO, Pauli strings or FCIDUMP",
    )
    # Every default is None, so that a flag that was given can be told from one that was not.
    group = parser.add_argument_group("model")
    group.add_argument(
        "-n",
        "--sites",
        type=_shape,
        metavar="N",
        help=f"{_DEFAULT_SITES} (default), or a grid: 4x4",
    )
    closed = group.add_mutually_exclusive_group()
    closed.add_argument("--cyclic", action="store_true", default=None, help="a ring or torus")
    closed.add_argument(
        "--cylinder", dest="cyclic", action="store_const", const=(False, True), help="8x4: 4 around"
    )
    group.add_argument("--max-occupation", type=int, metavar="N", help="bose_hubbard: default 3")
    group.add_argument("--particles", type=_particles, metavar="N", help="16, or up and down: 4,4")
    for name, meaning in _PARAMETERS.items():
        group.add_argument(flag(name), type=float, metavar="X", help=meaning)

    group = parser.add_argument_group("file", "An error names the flag that settles it.")
    group.add_argument("--format", metavar="NAME", help=", ".join(FORMATS))
    group.add_argument("--problem", type=int, metavar="N", help="of an OR-Library file, from 1")
    switch = argparse.BooleanOptionalAction
    group.add_argument("--header", action=switch, help="whether the first numbers are counts")
    group.add_argument("--check-count", action=switch, help="hold the file to its header's count")
    group.add_argument("--spins", type=_spins, metavar="LABELS", help="as in 1-100, or listed")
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


def is_file(arguments: argparse.Namespace) -> bool:
    """Whether the model is a file. A built-in name wins: ./ising names the file."""
    return arguments.model not in _MODELS


def build(arguments: argparse.Namespace) -> Hamiltonian:
    """Return the model, refusing a flag that it would ignore."""
    if is_file(arguments):
        if not os.path.lexists(arguments.model):
            raise AnnealValueError(
                f"{arguments.model!r} is neither a file nor a model. Give the path of a coupling "
                f"file, or one of: {', '.join(_MODELS)}."
            )
        given = _given(arguments, "A coupling file", ("field", *_FILE_OPTIONS))
        return read_hamiltonian(arguments.model, **given)
    model = _MODELS[arguments.model]
    accepted = ("sites", *inspect.signature(model).parameters)
    given = _given(arguments, f"The model {arguments.model}", accepted)
    return model(given.pop("sites", _DEFAULT_SITES), **given)


def _given(
    arguments: argparse.Namespace, subject: str, accepted: Collection[str]
) -> dict[str, Any]:
    values = {name: getattr(arguments, name) for name in (*_MODEL_OPTIONS, *_FILE_OPTIONS)}
    given = {name: value for name, value in values.items() if value is not None}
    for name, value in given.items():
        if name not in accepted:
            unknown = flag(f"no_{name}" if value is False else name)
            unknown = "--cylinder" if name == "cyclic" and value is not True else unknown
            raise AnnealValueError(f"{subject} has no {unknown}. Drop it.")
    return given


def _shape(text: str) -> int | tuple[int, ...]:
    return _whole_numbers(text.lower(), "x", "40 or 4x4")


def _whole_numbers(text: str, separator: str, example: str) -> int | tuple[int, ...]:
    try:
        numbers = tuple(int(number) for number in text.split(separator, 1))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected {example}, not {text!r}") from None
    return numbers[0] if len(numbers) == 1 else numbers


def _spins(text: str) -> range | str:
    if text == "listed":
        return text
    try:
        first, last = map(int, text.split("-"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected 1-100 or listed, not {text!r}") from None
    return range(first, last + 1)


def _particles(text: str) -> int | tuple[int, ...]:
    return _whole_numbers(text, ",", "16 or 4,4")
