"""The paper's move: u <- u v^alpha, with v a Haar unitary and alpha the step size.

v and its inverse are equally likely, and so are their principal powers: the move is symmetric.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from annealtn.ansatz.mps.meter import MPSMeter
from annealtn.contract.centre.steps import fill_environments
from annealtn.core.config import Config
from annealtn.core.target import Target
from annealtn.proposals.haar.kernels import rotate_blocks, rotate_rows, site_sweep
from annealtn.proposals.sequential import is_sequential, tables_of


@dataclass(frozen=True)
class Haar:
    """The paper's global move, which rotates every block at once."""

    def propose(self, config: Config, rng: Generator, step_size: float) -> tuple[Config, float]:
        if config.data.dtype.kind != "c":
            rotated = {k: _rotated(block, step_size, rng) for k, block in enumerate(config.blocks)}
            return config.replace(rotated), 0.0
        data = config.data.copy()
        rotate_blocks(data, config.shapes, step_size, rng)
        return config.with_data(data), 0.0


@dataclass(frozen=True)
class SiteHaar:
    """The paper's move on one block at a time.

    For an MPS's energy a step tries every site in turn, on cached environments. Otherwise it
    tries one random block.
    """

    def propose(self, config: Config, rng: Generator, step_size: float) -> tuple[Config, float]:
        k = int(rng.integers(len(config.shapes)))
        return config.replace({k: _rotated(config.blocks[k], step_size, rng)}), 0.0

    def start(self, target: Target, config: Config) -> "_SiteWalker | None":
        cached = target.linear and config.data.dtype.kind == "c"
        if cached and is_sequential(target) and not tables_of(target).projectors:
            return _SiteWalker(target, tables_of(target), config)
        return None


class _SiteWalker:
    def __init__(self, target: Target, meter: MPSMeter, config: Config) -> None:
        self._target, self._meter, self._template = target, meter, config
        self._state = meter.load(config)
        values = meter.read(self._state)
        self._weights = target.slopes(values)
        self.value = target.combine(values)
        self.moves = len(config.shapes)

    def advance(self, beta: float, step_size: float, rng: Generator, sampling: bool) -> float:
        tensors, environments, mpo, _ = self._state
        acceptance = site_sweep(tensors, environments, mpo, self._weights, beta, step_size, rng)
        fill_environments(self._state)
        self.value = self._target.combine(self._meter.read(self._state))
        return acceptance

    def config(self) -> Config:
        return self._template.with_data(self._state.tensors.data.copy())


def _rotated(block: ndarray, alpha: float, rng: Generator) -> ndarray:
    """Return v^alpha @ block, with v Haar on the unitary group, or on SO(n) for a real block."""
    if block.dtype.kind == "c":
        return rotate_rows(block.T.copy(), alpha, rng).T
    rotation, triangle = np.linalg.qr(rng.standard_normal((len(block), len(block))))
    rotation *= np.sign(np.diag(triangle))
    rotation[:, 0] *= np.sign(np.linalg.det(rotation))
    eigenvalues, basis = np.linalg.eig(rotation)
    return ((basis * (eigenvalues + 0j) ** alpha) @ np.linalg.solve(basis, block)).real
