"""The ``annealtn`` command."""

import argparse
import sys
import warnings
from collections.abc import Sequence

from annealtn import __version__
from annealtn.cli import compile, evolve, plugins, run, show, thermal
from annealtn.cli.words import in_flags, with_negative_numbers
from annealtn.errors import AnnealError, Interrupted


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="annealtn", description="Simulated annealing for tensor network states."
    )
    parser.add_argument("--version", action="version", version=f"annealtn {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (run, evolve, thermal, show, plugins, compile):
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.add_argument("--json", action="store_true", help="print JSON")
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    arguments = parser.parse_args(with_negative_numbers(sys.argv[1:] if argv is None else argv))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments.execute(arguments)
    except AnnealError as error:
        print(f"annealtn: error: {in_flags(str(error))}", file=sys.stderr)
        return 2
    except Interrupted as interruption:
        print("annealtn: interrupted. With --logdir, --resume goes on.", file=sys.stderr)
        return 128 + interruption.signal
    return 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"annealtn: warning: {in_flags(str(message))}", file=sys.stderr)
