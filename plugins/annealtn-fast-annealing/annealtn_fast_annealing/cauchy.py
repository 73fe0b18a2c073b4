"""The move u <- exp(step_size * A / |z|) u, with A Gaussian and anti-Hermitian, and z normal.

A / |z| is a multivariate Cauchy variable. It is as likely as its negative, which undoes the move,
so the Hastings ratio is 1.
"""

import math
from dataclasses import dataclass

import numpy as np

import annealtn as atn

_LONGEST = 1e3  # radians: many turns already, and longer angles would lose digits


@dataclass(frozen=True)
class Cauchy:
    """Rotates one block by a heavy-tailed angle: mostly small steps, and now and then a leap."""

    def propose(
        self, config: atn.Config, rng: np.random.Generator, step_size: float
    ) -> tuple[atn.Config, float]:
        k = int(rng.integers(len(config.blocks)))
        block = config.blocks[k]
        rows, is_complex = len(block), np.iscomplexobj(block)
        noise: np.ndarray = rng.standard_normal((rows, rows))
        if is_complex:
            noise = noise + 1j * rng.standard_normal((rows, rows))
        angles, basis = np.linalg.eigh(1j * (noise - noise.conj().T) / math.sqrt(2 * rows))
        length = step_size / max(abs(rng.standard_normal()), step_size / _LONGEST)
        rotated = (basis * np.exp(-1j * length * angles)) @ (basis.conj().T @ block)
        return config.replace({k: rotated if is_complex else rotated.real}), 0.0
