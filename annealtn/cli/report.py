"""Results as text or JSON."""

import dataclasses
import json
import math
from typing import Any

from annealtn.engine.result import Result


def describe_result(result: Result, *, variance: bool) -> dict[str, Any]:
    """Return a result's figures."""
    figures: dict[str, Any] = {
        "energy": result.energy,
        "energy_before_polish": result.energy_before_polish,
        "steps": int(result.history.step.max(initial=0)),
    }
    if variance:
        figures["variance"] = result.variance
    if result.bound is not None:
        figures["bound"] = result.bound
    return figures


def print_report(report: dict[str, Any], *, as_json: bool) -> None:
    """Print one figure a line, or all as JSON."""
    if as_json:
        print(json.dumps(report, indent=2, default=_as_json))
        return
    for key, value in report.items():
        if key == "states":
            for number, state in enumerate(value):
                print(f"state {number}")
                print_report({f"  {name}": figure for name, figure in state.items()}, as_json=False)
        else:
            print(
                f"{key.replace('_', ' '):<24}{value:{'.12g' if isinstance(value, float) else ''}}"
            )


def _as_json(record: Any) -> dict[str, float | None]:
    """JSON has no infinity."""
    fields = dataclasses.asdict(record)
    return {key: value if math.isfinite(value) else None for key, value in fields.items()}
