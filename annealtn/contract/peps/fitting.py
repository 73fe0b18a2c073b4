"""Applies a row to a boundary by a variational fit: far cheaper than `absorb`, but with no error.

It costs χ² D⁸ a site, where the exact truncation costs χ³ D⁸. Tensors may be complex.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

_PASSES = 3  # odd, so that the last goes to the right


def fitted(
    boundary: Sequence[ndarray], row: ndarray, max_bond: int
) -> tuple[list[ndarray], complex]:
    """Return a left-canonical b' and c, with c b' near T b. `row` has the layers of T."""
    columns, leg = row.shape[:2]
    ends = [min(k, columns - k) for k in range(columns + 1)]
    olds = [*map(len, boundary), 1]
    bonds = [min(max_bond, leg**end, leg * old) for end, old in zip(ends, olds, strict=True)]
    sides = [
        (list(boundary), np.ascontiguousarray(row)),
        ([each.T for each in boundary[::-1]], np.ascontiguousarray(row[::-1].swapaxes(2, 3))),
    ]
    # The first guess is random, but always the same, so that the fit is a smooth function of T.
    rng, edge = np.random.default_rng(0), np.eye(leg)[:1].reshape(1, leg, 1)
    envs = [edge]
    for bond, tensor, layer in zip(bonds[-2:0:-1], *sides[1], strict=False):
        product = through_site(envs[-1], tensor, layer)
        guess = rng.standard_normal((bond, len(product)))
        envs.append((guess @ product).reshape(bond, leg, -1) / (abs(product).max() or 1.0))
    for number in range(_PASSES):
        ahead, envs, tensors = envs, [edge], []
        for tensor, layer, far in zip(*sides[number % 2], ahead[::-1], strict=True):
            product = through_site(envs[-1], tensor, layer)
            basis = np.linalg.qr(product @ far.reshape(len(far), -1).T)[0]
            tensors.append(basis.reshape(len(envs[-1]), leg, -1))
            envs.append((basis.conj().T @ product).reshape(basis.shape[1], leg, -1))
        norm = envs.pop()[0, 0, 0]
    return tensors, norm


def through_site(env: ndarray, tensor: ndarray, layer: ndarray) -> ndarray:
    """Take a (new bond, link, old bond) one column on: [(new bond, up), (link, old bond)]."""
    near, leg, far = len(env), len(layer), tensor.shape[2]
    lower = env.reshape(near * leg, -1) @ tensor.reshape(len(tensor), -1)
    lower = lower.reshape(near, leg**2, far).swapaxes(0, 1).reshape(leg**2, -1)
    raised = (layer.reshape(leg**2, -1) @ lower).reshape(leg**2, near, far)
    return raised.swapaxes(0, 1).reshape(near * leg, leg * far)
