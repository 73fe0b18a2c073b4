"""Population annealing: at each fall in temperature, replicas are reweighted and resampled.

The population is split into families that are resampled apart. They share only the temperatures,
so a minimum that several of them reach was found several times.
"""

import math

import numpy as np
from numpy import ndarray

from annealtn.engine.replicas import Replicas
from annealtn.engine.stage import Orders

_EFFECTIVE_SHARE = 0.7  # of a family that a reweighting leaves effective
_MAX_FACTOR = 1.5  # on beta in one round, when the values are too alike to limit it
_MAX_FAMILIES, _LEAST_FAMILY = 8, 8
_BISECTIONS = 12


class Population:
    """`rows` holds each replica's data, and `families[i]` the family of row i."""

    def __init__(self, replicas: Replicas, rows: ndarray) -> None:
        self.replicas, self.rows = replicas, rows
        count = min(max(len(rows) // _LEAST_FAMILY, 2), _MAX_FAMILIES, len(rows))
        self.families = np.arange(len(rows)) * count // len(rows)
        self._starts = np.flatnonzero(np.diff(self.families, prepend=-1))
        self._sizes = np.bincount(self.families)
        self._values = np.zeros(len(rows))
        self.beta: float | None = None

    def advance(self, orders: Orders, left: int) -> None:
        """Resample for the orders' last temperature, and carry them out."""
        beta = orders.betas[-1]
        if self.beta is not None and 0.0 < beta - self.beta < math.inf:
            self.rows = self.rows[self._resampled(beta - self.beta)]
        if self.replicas.best is not None:
            orders = orders._replace(to_beat=self.replicas.best.value)
        reports = self.replicas.move(self.rows, orders, transient=True)
        self.replicas.count(reports, orders.betas, left)
        self.rows = np.array([report.data for report in reports])
        self._values, self.beta = np.array([report.value for report in reports]), beta

    def next_beta(self) -> float:
        """Return the largest beta that leaves the families their effective size."""
        assert self.beta is not None
        low, high = 0.0, (_MAX_FACTOR - 1) * self.beta
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            effective = 1 / np.add.reduceat(self._weights(middle) ** 2, self._starts)
            low, high = (
                (middle, high)
                if np.mean(effective / self._sizes) > _EFFECTIVE_SHARE
                else (low, middle)
            )
        return self.beta + high

    def _weights(self, rise: float) -> ndarray:
        """Return exp(-rise * value), normalised within each family."""
        values = np.minimum(self._values, np.finfo(float).max)
        with np.errstate(over="ignore"):
            weights = np.exp(
                -rise * (values - np.minimum.reduceat(values, self._starts)[self.families])
            )
        return weights / np.add.reduceat(weights, self._starts)[self.families]

    def _resampled(self, rise: float) -> ndarray:
        """Return each new replica's parent, by systematic resampling, which adds least noise."""
        weights, parents = self._weights(rise), []
        for start, size in zip(self._starts, self._sizes, strict=True):
            marks = (np.arange(size) + self.replicas.rng.random()) / size
            parents.append(
                start + np.cumsum(weights[start : start + size - 1]).searchsorted(marks, "right")
            )
        return np.concatenate(parents)
