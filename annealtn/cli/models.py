"""The Hamiltonian that a command line describes: a built-in model or a file."""

import argparse
import inspect
import os
from collections.abc import Callable, Collection
from typing import Any

from annealtn import models
from annealtn.cli.flags import DEFAULT_SITES, MODELS, PARAMETERS
from annealtn.cli.words import flag
from annealtn.errors import AnnealValueError
from annealtn.formats.reading import read_hamiltonian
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
    name: _rydberg if name == "rydberg" else getattr(models, name) for name in MODELS
}
_MODEL_OPTIONS = ("sites", "cyclic", "particles", "max_occupation", *PARAMETERS)
_FILE_OPTIONS = tuple(
    name for name in inspect.signature(read_hamiltonian).parameters if name not in ("path", "field")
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
    return model(given.pop("sites", DEFAULT_SITES), **given)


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
