"""The record of a run, in bounded memory."""

import math
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy import ndarray

from annealtn.core.protocols import Tree

_CAPACITY = 2048  # rows; more than a plot can show


@dataclass(frozen=True, repr=False)
class History:
    """Columns of equal length, one row for each annealing step, or round of a population.

    A long run keeps evenly spaced steps, at most 2,048, and its last.

    Attributes
    ----------
    step
        Steps taken, from 1.
    beta, acceptance, step_size
        The inverse temperature, the recent share of accepted moves, and the step size used.
    value, best
        The objective after the step, and the lowest so far.
    bond_dim
        The bond dimension of the stage.
    """

    step: ndarray
    beta: ndarray
    acceptance: ndarray
    step_size: ndarray
    value: ndarray
    best: ndarray
    bond_dim: ndarray

    def __len__(self) -> int:
        return len(self.step)

    def __repr__(self) -> str:
        return f"History({len(self)} rows of {', '.join(field.name for field in fields(self))})"


class Recorder:
    """Keeps every `stride`-th row, and doubles the stride whenever it is full."""

    def __init__(self) -> None:
        self._rows: list[tuple] = []
        self._last: list[tuple] = []
        self._stride, self._offered = 1, 0

    def add(self, row: tuple) -> None:
        """Offer a row, in the order of `History`'s columns."""
        self._offered += 1
        if self._offered % self._stride:
            self._last = [row]
            return
        self._rows.append(row)
        self._last = []
        if len(self._rows) == _CAPACITY:
            self._rows = self._rows[1::2]
            self._stride *= 2

    def checkpoint(self) -> Tree:
        """Return the recorder's state, for `restored`."""
        return [
            np.array(self._rows, float),
            np.array(self._last, float),
            self._stride,
            self._offered,
        ]

    @classmethod
    def restored(cls, state: Tree) -> Self:
        """Return the recorder of a checkpoint, or an empty one for None."""
        recorder = cls()
        if state is not None:
            rows, last, recorder._stride, recorder._offered = state
            recorder._rows, recorder._last = (list(map(tuple, x.tolist())) for x in (rows, last))
        return recorder

    def last(self) -> tuple[int, float]:
        """Return the steps taken, and the lowest value."""
        rows = self._last or self._rows
        return (int(rows[-1][0]), rows[-1][5]) if rows else (0, math.inf)

    def history(self) -> History:
        """Return a copy of the record."""
        table = np.array(self._rows + self._last, float).reshape(-1, len(fields(History)))
        step, beta, acceptance, step_size, value, best, bond_dim = table.T
        return History(
            step.astype(int), beta, acceptance, step_size, value, best, bond_dim.astype(int)
        )
