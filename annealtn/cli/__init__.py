"""The ``annealtn`` command."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from annealtn.cli.flags import COMMANDS
from annealtn.cli.words import in_flags, with_negative_numbers
from annealtn.errors import AnnealError, Interrupted
from annealtn.version import own_version


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="annealtn", description="Simulated annealing for tensor network states."
    )
    parser.add_argument("--version", action="version", version=f"annealtn {own_version()}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for add_flags in COMMANDS:
        name, summary = add_flags.__name__.lstrip("_"), add_flags.__doc__
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument("--json", action="store_true", help="print JSON")
        add_flags(command)
        command.set_defaults(module=f"{__name__}.{name}")
    arguments = parser.parse_args(with_negative_numbers(sys.argv[1:] if argv is None else argv))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            import_module(arguments.module).execute(arguments)
    except AnnealError as error:
        print(f"annealtn: error: {in_flags(str(error))}", file=sys.stderr)
        return 2
    except Interrupted as interruption:
        print("annealtn: interrupted. With --logdir, --resume goes on.", file=sys.stderr)
        return 128 + interruption.signal
    return 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"annealtn: warning: {in_flags(str(message))}", file=sys.stderr)
