"""What ``annealtn show`` does."""

import argparse
from pathlib import Path

from annealtn.cli import series
from annealtn.cli.measurements import as_report, measures, rows_of, write_csv
from annealtn.cli.outputs import check_distinct, check_outputs, write_outputs
from annealtn.cli.report import describe_result, print_report
from annealtn.core.protocols import Tree
from annealtn.errors import AnnealValueError
from annealtn.results import archive
from annealtn.results.archive import as_path
from annealtn.results.evolution import Evolution
from annealtn.results.loading import load
from annealtn.results.operators import hamiltonian_from_tree
from annealtn.results.result import Result
from annealtn.results.spins import answer
from annealtn.results.states import state_from_tree
from annealtn.solvers.checkpoints.logdir import CHECKPOINT, PROGRESS, RESULT


def execute(arguments: argparse.Namespace) -> None:
    check_outputs(None, arguments.plot, arguments.observable)
    path = as_path(arguments.file)
    check_distinct([path, path / RESULT, path / CHECKPOINT, path / PROGRESS], None, arguments.plot)
    if path.is_dir() and (unfinished := _unfinished(path)) is not None:
        if arguments.plot is not None or arguments.measure or arguments.correlate:
            raise AnnealValueError(
                f"The run in {path} has not ended. Drop --plot and any measurement, or resume it."
            )
        print_report(unfinished, as_json=arguments.json)
        return
    is_logdir = (path / CHECKPOINT).exists() or (path / RESULT).exists()
    result = load(path / RESULT if is_logdir else path, site=arguments.site)
    wanted = measures(arguments.measure, arguments.correlate)
    if not isinstance(result, Result) and not (wanted or arguments.observable):
        return series.show(result, arguments.json, None, arguments.plot)
    if not isinstance(result, Result) and (arguments.plot or not isinstance(result, Evolution)):
        raise AnnealValueError(
            "Only the last state of an evolution can be measured anew, and it is not drawn. Drop "
            "--measure, --correlate and --observable, or --plot."
        )
    values = {name: measure(result) for name, measure in wanted.items()}
    if not values and isinstance(result, Result):
        print_report(_figures(result), as_json=arguments.json)
    elif arguments.json:
        print_report(as_report(result.sites, values), as_json=True)
    else:
        write_csv(rows_of(result.sites, values))
    mapped = arguments.observable or next((name for name in values if "," not in name), None)
    if isinstance(result, Result):
        write_outputs([result], None, arguments.plot, mapped, numbered=False)


def _figures(result: Result) -> dict[str, Tree]:
    return {
        "sites": len(result.sites),
        **describe_result(result, variance=False),
        "objective_value": result.objective_value,
        "seed": result.seed,
        "settings": result.settings,
        "versions": result.versions,
    }


def _unfinished(folder: Path) -> dict[str, Tree] | None:
    """Return the best of a checkpoint, unless its run has left a result."""

    def figures(content: Tree) -> dict[str, Tree] | None:
        if content.get("finished", True) and (folder / RESULT).exists():
            return None
        report = {"converged": False, "verdict": "The run has left no result. --resume goes on."}
        if found := content.get("found"):
            best = found[0] if content["finished"] else min(found, key=lambda each: each["value"])
            report["objective_value"] = best["value"]
            if problem := content.get("problem"):
                ham = hamiltonian_from_tree(problem["hamiltonian"], tuple(problem["sites"]))
                report |= answer(ham, state_from_tree(best["state"]))
        return report | {"settings": content["settings"]}

    if (folder / PROGRESS).exists() and not (folder / RESULT).exists():
        return archive.read(folder / PROGRESS, "progress", figures)
    path = folder / CHECKPOINT
    return archive.read(path, "checkpoint", figures) if path.exists() else None
