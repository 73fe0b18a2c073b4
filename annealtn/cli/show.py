"""Print a stored result."""

import argparse

from annealtn.cli.outputs import check_outputs, write_outputs
from annealtn.cli.report import describe_result, print_report
from annealtn.results.loading import load


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="as `run --out` or Result.save wrote it")
    parser.add_argument("--plot", metavar="FILE", help="draw the run, as .png, .svg or .pdf")


def execute(arguments: argparse.Namespace) -> None:
    check_outputs(None, arguments.plot)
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
    write_outputs([result], None, arguments.plot, numbered=False)
