"""Print a stored result."""

import argparse

from annealtn.cli.outputs import add_plot_arguments, check_outputs, write_outputs
from annealtn.cli.report import describe_result, print_report
from annealtn.results.loading import load


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="as `run --out` or Result.save wrote it")
    add_plot_arguments(parser)


def execute(arguments: argparse.Namespace) -> None:
    check_outputs(None, arguments.plot, arguments.observable)
    result = load(arguments.file)
    report = {
        "sites": len(result.sites),
        **describe_result(result, variance=False),
        "objective_value": result.objective_value,
        "seed": result.seed,
        "settings": result.settings,
        "versions": result.versions,
    }
    print_report(report, as_json=arguments.json)
    write_outputs([result], None, arguments.plot, arguments.observable, numbered=False)
