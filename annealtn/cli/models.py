"""The Hamiltonian that a command line describes."""

import argparse
import inspect

from annealtn import models
from annealtn.errors import AnnealValueError
from annealtn.operators import Hamiltonian

_MODELS = {"ising": models.ising, "heisenberg": models.heisenberg}
_PARAMETERS = {
    "coupling": "between nearest neighbours (default 1)",
    "next_coupling": "heisenberg: between second neighbours (default 0)",
    "field": "default 1 for ising, 0 for heisenberg",
    "spin": "heisenberg: 0.5 (default), 1, 1.5, ...",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", choices=_MODELS, help="see the docs for each one's convention")
    group = parser.add_argument_group("model")
    group.add_argument(
        "-n", "--sites", type=_shape, default=40, metavar="N", help="40 (default), or a grid: 4x4"
    )
    group.add_argument("--cyclic", action="store_true", help="a ring or torus")
    for name, meaning in _PARAMETERS.items():
        group.add_argument(_flag(name), type=float, metavar="X", help=meaning)


def build(arguments: argparse.Namespace) -> Hamiltonian:
    """Return the model, refusing a flag that it would ignore."""
    model = _MODELS[arguments.model]
    given = {name: getattr(arguments, name) for name in _PARAMETERS}
    given = {name: value for name, value in given.items() if value is not None}
    for name in given:
        if name not in inspect.signature(model).parameters:
            raise AnnealValueError(f"The model {arguments.model} has no {_flag(name)}. Drop it.")
    return model(arguments.sites, cyclic=arguments.cyclic, **given)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _shape(text: str) -> int | tuple[int, ...]:
    try:
        sizes = tuple(int(size) for size in text.lower().split("x", 1))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected 40 or 4x4, not {text!r}") from None
    return sizes[0] if len(sizes) == 1 else sizes
