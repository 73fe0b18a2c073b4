"""`Result.save` and `load`."""

import os
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from annealtn.core.bound import Bound
from annealtn.engine.minima import Minimum
from annealtn.operators import SparseMPO
from annealtn.results import archive
from annealtn.results.history import History
from annealtn.results.result import Operator, Result
from annealtn.results.states import state_from_tree, state_to_tree


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result to one file."""
    content = {
        "sites": result.sites,
        "energy_before_polish": result.energy_before_polish,
        "bound": result.bound and asdict(result.bound),
        "sector_distance": result.sector_distance,
        "minima": [
            {
                "energy": minimum.energy,
                "objective_value": minimum.objective_value,
                "families": minimum.families,
                "state": state_to_tree(minimum.state),
            }
            for minimum in result.minima
        ],
        "history": asdict(result.history),
        "seed": result.seed,
        "settings": result.settings,
        "versions": result.versions,
        "hamiltonian": {"dims": result._ham.dims, **result._ham.mpo._asdict()},
    }
    archive.write(archive.as_path(path), "result", content)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` wrote. No code in the file is ever run.

    Raises
    ------
    AnnealError
        If the file is missing, cut off, corrupt, foreign, or of a newer format.
    """
    return archive.read(archive.as_path(path), "result", _result)


def _result(content: dict[str, Any]) -> Result:
    minima = tuple(
        Minimum(
            float(stored["energy"]),
            float(stored["objective_value"]),
            int(stored["families"]),
            state_from_tree(stored["state"]),
        )
        for stored in content["minima"]
    )
    bound, distance, ham = content["bound"], content["sector_distance"], content["hamiltonian"]
    if bound is not None:
        ends = (float(bound[name]) for name in ("lower", "estimate", "upper"))
        bound = Bound(*ends, int(bound["max_bond"]))  # type: ignore[arg-type,call-arg]
    columns = [np.asarray(content["history"][field.name]) for field in fields(History)]
    if len({column.shape for column in columns}) > 1 or columns[0].ndim != 1:
        raise ValueError("the columns of the history differ in length")
    return Result(
        state=minima[0].state,
        sites=tuple(content["sites"]),
        energy=minima[0].energy,
        energy_before_polish=float(content["energy_before_polish"]),
        objective_value=minima[0].objective_value,
        bound=bound,
        sector_distance=None if distance is None else float(distance),
        minima=minima,
        history=History(*columns),
        seed=int(content["seed"]),
        settings=dict(content["settings"]),
        versions=dict(content["versions"]),
        _ham=Operator(tuple(ham["dims"]), SparseMPO(*(ham[name] for name in SparseMPO._fields))),
    )
