"""All that a thermal state is asked for, as one row: the totals, then the observables."""

import math
from collections.abc import Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from annealtn.contract.blocks.mps import BlockMPS
from annealtn.errors import AnnealValueError
from annealtn.measuring import written
from annealtn.measuring.measurable import Measurable
from annealtn.measuring.snapshot import Snapshot
from annealtn.operators import Hamiltonian
from annealtn.operators.hamiltonian import kinds_of
from annealtn.operators.kinds import site_operator
from annealtn.results.thermal import TOTALS

NEAR_ZERO = 1e-2  # an average below this share of its observable's size is held to that share


class Estimate(NamedTuple):
    """Each has a row for each temperature, the hottest first."""

    values: ndarray
    errors: ndarray


class Quantities:
    """`sizes` has the spread of each observable at infinite temperature, or a bound on it."""

    def __init__(self, ham: Hamiltonian, observables: Sequence[Any]) -> None:
        self.ham, kinds = ham, kinds_of(ham)
        self.observables = [
            each if written.is_one_site(each) else written.laid_on(each, ham.sites, kinds)
            for each in observables
        ]
        basis_state = BlockMPS.of_dense([np.eye(dim)[None, 0, :, None] for dim in ham.dims])
        trial = Snapshot(ham.sites, 0.0, basis_state, kinds)  # which refuses what does not fit
        self.shapes = [np.shape(trial.expect(each)) for each in self.observables]
        sizes = map(self._size, self.observables)
        self.sizes = np.repeat(list(sizes), list(map(math.prod, self.shapes)))

    def read(self, state: Measurable) -> ndarray:
        """Return the observables' values, end to end."""
        return np.hstack([state.expect(each) for each in self.observables])

    def unknown(self, count: int) -> Estimate:
        """Return the estimate for so many temperatures that were not reached."""
        shape = count, len(TOTALS) + len(self.sizes)
        return Estimate(np.full(shape, np.nan, complex), np.full(shape, np.inf))

    def spreads(self, temperature: float, row: ndarray) -> ndarray:
        """Return about how far each figure moves, for each unit of distance in the state."""
        energy = self.ham.scale * math.sqrt(len(self.ham.sites))
        heat = row[TOTALS.index("heat_capacity")].real + energy / temperature
        own = [energy, energy + temperature, 2 * energy / temperature + 1, 2 * heat]
        return np.append(own, self.sizes)

    def shortfall(self, estimate: Estimate, rtol: float, floor: float = NEAR_ZERO) -> float:
        """Return the largest ratio of an observable's error to what `rtol` allows."""
        values, errors = (each[:, len(TOTALS) :] for each in estimate)
        allowed = rtol * np.fmax(abs(values), floor * self.sizes)
        return float((errors / np.where(allowed > 0, allowed, 1.0)).max())

    def parted(self, rows: ndarray) -> list[ndarray]:
        """Return each observable's columns, with its own shape."""
        cuts = np.cumsum([len(TOTALS), *map(math.prod, self.shapes)])
        parts = np.split(rows, cuts, axis=1)[1:-1]
        return [each.reshape(-1, *shape) for each, shape in zip(parts, self.shapes, strict=True)]

    def _size(self, operator: Any) -> float:
        length, kinds = len(self.ham.sites), kinds_of(self.ham)
        if isinstance(operator, Hamiltonian):
            return operator.scale * math.sqrt(length)
        if isinstance(operator, str) and operator == "S^2":
            return 3 * sum(float((kind.operators["Sz"] ** 2).max()) for kind in kinds)
        places = dict(zip(self.ham.sites, kinds, strict=True))
        factors = written.as_product(operator)
        factors = [(operator, self.ham.sites[0])] if factors is None else factors
        matrices = (site_operator(each, places[label], label) for each, label in factors)
        return math.prod(float(np.linalg.norm(matrix, 2)) for matrix in matrices)


def totals(temperature: Any, energy: Any, log_partition: Any, spread: Any) -> list[Any]:
    """Return those of `TOTALS`, from <H>, log Z and the standard deviation of H."""
    entropy = energy / temperature + log_partition
    return [energy, -temperature * log_partition, entropy, (spread / temperature) ** 2]


def is_list(given: Any) -> bool:
    """Whether it lists observables or temperatures, and is no product or matrix."""

    def is_row_or_factor(item: Any) -> bool:
        return (
            isinstance(item, list | tuple)
            and len(item) > 0
            and written.as_product(item) is not item
        )

    if isinstance(given, tuple) and isinstance(written.as_product(given), list):
        return len(given) != 2 or not _is_label(given[1])
    if isinstance(given, list | tuple):
        return not given or not all(map(is_row_or_factor, given))
    return isinstance(given, ndarray) and given.ndim == 1


def _is_label(given: Any) -> bool:
    return all(map(_is_label, given)) if isinstance(given, tuple) else isinstance(given, Number)


def listed(given: Any) -> list[Any]:
    """Return one or many as a list."""
    if is_list(given) and not len(given):
        raise AnnealValueError(
            "The list of observables or temperatures is empty. Give one or more."
        )
    return list(given) if is_list(given) else [given]
