"""The kernels of the PEPS bound, on quimb's tensors."""

import math

import numpy as np
import quimb.tensor as qtn
from autoray import do
from numpy import ndarray

from annealtn.contract.peps.boundary import CUTOFF
from annealtn.contract.peps.terms import DONE, START, StripOperator

pack = unpack = list  # a boundary is a list of its tensors


def edge(columns: int, leg: int) -> list[ndarray]:
    """Return the boundary outside the lattice, as (left, leg, right) tensors."""
    return [np.eye(leg)[:1].reshape(1, leg, 1)] * columns


def absorb(
    boundary: list[ndarray], row: ndarray, max_bond: int
) -> tuple[list[ndarray], float, float]:
    """Return b', c and ||T b - c b'||, where T is a row of (up, right, left, down) layers."""
    outside = np.eye(row.shape[2])[0]
    # What lies to the right of a bond is an isometry times a triangle, which alone is kept.
    triangles = [qtn.Tensor(outside.reshape(1, -1, 1), "BRk")]
    for tensor, layer in zip(boundary[:0:-1], row[:0:-1], strict=True):
        product = qtn.Tensor(tensor, "bdB") @ triangles[-1] @ qtn.Tensor(layer, "uRld")
        triangle = do("linalg.qr", product.to_dense("uk", "bl"), mode="r")
        triangles.append(qtn.Tensor(triangle.T.reshape(len(tensor), len(outside), -1), "BRk"))

    carried = qtn.Tensor(outside.reshape(1, -1, 1), "nlb")
    truncated, discarded = [], 0.0
    for tensor, layer, triangle in zip(boundary, row, reversed(triangles), strict=True):
        product = carried @ qtn.Tensor(tensor, "bdB") @ qtn.Tensor(layer, "uRld")
        basis, values, _ = do(
            "linalg.svd", (product @ triangle).to_dense("nu", "k"), full_matrices=False
        )
        kept = min(max_bond, max(int((values > CUTOFF * values[0]).sum()), 1))
        discarded += float((values[kept:] ** 2).sum())
        truncated.append(basis[:, :kept].reshape(-1, len(layer), kept))
        carried = (qtn.Tensor(truncated[-1], "nuN") @ product).reindex(
            {"N": "n", "R": "l", "B": "b"}
        )
    norm = float(carried.data.flat[0])
    truncated[-1] = math.copysign(1.0, norm) * truncated[-1]
    return truncated, abs(norm), math.sqrt(discarded)


def sandwich(
    top: list[ndarray], layers: ndarray, operator: StripOperator, bottom: list[ndarray]
) -> tuple[float, float]:
    """Return the strip's value with the identity inside, and with the operator."""
    legs = [f"l{level}" for level in range(operator.height)]
    outside = np.zeros((1, *layers.shape[-1:] * operator.height, 1))
    outside.flat[0] = 1.0
    envs = {START: qtn.Tensor(outside, ["t", *legs, "b"])}
    moved_on = {"T": "t", "B": "b"} | {leg.upper(): leg for leg in legs}
    for j, (upper, lower) in enumerate(zip(top, bottom, strict=True)):
        previous, envs = envs, {}
        for entry in range(operator.starts[j], operator.starts[j + 1]):
            before, after, *elements = operator.entries[entry]
            if before not in previous:
                continue
            env = previous[before] @ qtn.Tensor(lower, ["b", "v0", "B"])
            for level, leg in enumerate(legs):
                indices = f"v{level + 1}", leg.upper(), leg, f"v{level}"
                env = env @ qtn.Tensor(layers[level, j, elements[level]], indices)
            env = env @ qtn.Tensor(upper, ["t", f"v{operator.height}", "T"])
            env = env.reindex(moved_on) * operator.coefficients[entry]
            envs[after] = envs[after] + env if after in envs else env
    norm, value = (float(envs[end].data.flat[0]) if end in envs else 0.0 for end in (START, DONE))
    return norm, value
