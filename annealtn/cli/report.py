"""Results as text or JSON."""

import dataclasses
import json
import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from annealtn.contract.vectors import tensors_of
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
    if result.sector_distance is not None:
        figures["sector_distance"] = result.sector_distance
    if result.bound is not None:
        figures["bound"] = result.bound
    figures["minima"] = [
        {"energy": minimum.energy, "families": minimum.families} for minimum in result.minima
    ]
    return figures


def spin_signs(result: Result, labels: Sequence[Hashable]) -> dict[str, int]:
    """Return the sign of Z on each site, by label.

    Each spin takes its likelier sign given those before it. <Z> itself is zero in a state that
    holds both orientations.
    """
    signs, row = {}, np.ones(1)
    for site, tensor in zip(result.sites, tensors_of(result.state), strict=True):
        rows = np.tensordot(row, tensor, 1)
        weights = np.linalg.norm(rows, axis=1)
        level = int(weights.argmax())
        signs[site], row = 1 - 2 * level, rows[level] / weights[level]
    return {str(label): signs[label] for label in labels}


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
            if key.endswith("minima"):
                value = ", ".join(f"{each['energy']:.10g} (x{each['families']})" for each in value)
            elif key.endswith("spins"):
                value = " ".join(
                    f"{label}{'+' if sign > 0 else '-'}" for label, sign in value.items()
                )
            print(
                f"{key.replace('_', ' '):<24}{value:{'.12g' if isinstance(value, float) else ''}}"
            )


def _as_json(record: Any) -> dict[str, float | None]:
    """JSON has no infinity."""
    fields = dataclasses.asdict(record)
    return {key: value if math.isfinite(value) else None for key, value in fields.items()}
