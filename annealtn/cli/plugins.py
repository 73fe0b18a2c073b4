"""What ``annealtn plugins`` does."""

import argparse
import inspect
import json
import warnings

from annealtn.choices import KINDS
from annealtn.errors import PluginWarning
from annealtn.registry.discovery import installed


def execute(arguments: argparse.Namespace) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PluginWarning)  # they are listed below
        registry = installed()
    rows = [
        {
            "kind": component.kind,
            "name": component.name,
            "distribution": component.distribution,
            "version": component.version,
            "summary": (inspect.getdoc(component.factory) or "").partition("\n")[0],
        }
        for kind in KINDS
        for component in registry.components.values()
        if component.kind == kind and arguments.kind in (None, kind)
    ]
    if arguments.json:
        failures = [
            {"distribution": distribution, "error": f"{type(error).__name__}: {error}"}
            for distribution, error in registry.failures
        ]
        print(json.dumps({"components": rows, "failures": failures}, indent=2))
        return
    table = [[heading.upper() for heading in rows[0]], *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
    for failure in registry.failures:
        print(f"FAILED  {failure}")
