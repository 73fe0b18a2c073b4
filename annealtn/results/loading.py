"""`load`: opens what `Result.save` wrote."""

import os
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from annealtn.contract.interval import Bound
from annealtn.core.protocols import Tree
from annealtn.operators.charges import Charge
from annealtn.results import archive, evolution, thermal
from annealtn.results.history import History
from annealtn.results.lazy import kept
from annealtn.results.minimum import Minimum
from annealtn.results.operators import hamiltonian_from_tree
from annealtn.results.result import UNJUDGED, Result
from annealtn.results.states import state_from_tree


def load(path: str | os.PathLike[str], *, site: Any = None) -> Any:
    """Open what the `save` of a result wrote. No code in the file is ever run.

    Parameters
    ----------
    path
        Of the file.
    site
        What its sites are, if the file does not say: a kind or a dict of kinds by label, as for
        `models.operator_sum`. ``"spin"`` and ``"boson"`` fit any number of levels.

    Returns
    -------
    Result, Evolution or ThermalAverage
        As it was saved, with its states on NumPy.

    Raises
    ------
    AnnealError
        If the file is missing, cut off, corrupt, foreign, or of a newer format.
    """
    others: dict[str, Callable[[Tree], Any]] = {
        evolution.KIND: evolution.evolution_from_tree,
        thermal.KIND: thermal.thermal_from_tree,
    }
    return archive.read(archive.as_path(path), "result", partial(_result, site=site), others)


def _result(content: Tree, site: Any) -> Result:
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
        lower, estimate, upper = (float(bound[name]) for name in ("lower", "estimate", "upper"))
        bound = Bound(lower, estimate, upper, int(bound["max_bond"]))
    columns = [np.asarray(content["history"][field.name]) for field in fields(History)]
    if len({column.shape for column in columns}) > 1 or columns[0].ndim != 1:
        raise ValueError("the columns of the history differ in length")
    return Result(
        state=kept(minima[0]),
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
        _ham=hamiltonian_from_tree(ham, tuple(content["sites"]), site),
        converged=content.get("converged") is True,  # format 1 has none
        verdict=str(content.get("verdict", UNJUDGED)),
        sector=tuple(Charge(*stored) for stored in content.get("sector", ())),
    )
