"""Causal cones: the density matrix of every three adjacent sites, at a cost of L chi^9.

Three sites of one layer determine two windows of three in the layer below, and all the windows of
a layer are contracted as one batch. Their axes are (first site, three kets, three bras).
"""

import functools
import math
from collections import defaultdict

import numpy as np
from numpy import ndarray

from annealtn.ansatz.mera.dense import DenseMERA
from annealtn.ansatz.mera.layout import Layer, Network

WINDOW = 3  # sites; the width of a binary MERA's causal cone

# (product, first factor, second factor, their axes). A star marks a conjugate, capitals are bras.
#
#        a         b         c        the window above
#      left     middle     right      isometries
#      x  d      e  f      g  y
#         first       second          unitaries
#         p   q       r    s          the windows below: pqr and qrs
_DESCENT = (
    ("left_edge", "left", "left*", "axd,AxD->aAdD"),
    ("right_edge", "right", "right*", "cgy,CGy->cCgG"),
    ("half_edged", "left_edge", "above", "aAdD,abcABC->dDbBcC"),
    ("edged", "half_edged", "right_edge", "dDbBcC,cCgG->dDbBgG"),
    ("to_second", "middle", "second", "bef,fgrs->bgers"),
    ("to_second*", "middle*", "second*", "BEF,FGRs->BGsER"),
    ("even_ket", "edged", "to_second", "dDbBgG,bgers->dDerBGs"),
    ("even_both", "even_ket", "to_second*", "dDerBGs,BGsER->derRDE"),
    ("even_half", "first", "even_both", "depq,derRDE->pqrRDE"),
    ("even", "even_half", "first*", "pqrRDE,DEPQ->pqrPQR"),
    ("to_first", "middle", "first", "bef,depq->dbfpq"),
    ("to_first*", "middle*", "first*", "BEF,DEpQ->DBpFQ"),
    ("odd_ket", "edged", "to_first", "dDbBgG,dbfpq->gGfqDBp"),
    ("odd_both", "odd_ket", "to_first*", "gGfqDBp,DBpFQ->fgqQFG"),
    ("odd_half", "second", "odd_both", "fgrs,fgqQFG->qrsQFG"),
    ("odd", "odd_half", "second*", "qrsQFG,FGRS->qrsQRS"),
)
# A real expectation value needs only its derivatives by the bras, and by the window above.
_KETS = {"left", "middle", "right", "first", "second", "to_first", "to_second"}


class Cones:
    """The windows of a MERA of four sites or more, whose tensors must be isometric.

    Attributes
    ----------
    windows
        Those below each layer, from the physical sites up.
    """

    def __init__(self, network: Network) -> None:
        self._summit = DenseMERA(Network(network.layers[-1:], network.top))
        dim = network.layers[-1].unitaries.shape[-1]
        # The top four sites, starting from each in turn, as (window, fourth site) matrices.
        places = np.arange(dim**4).reshape([dim] * 4)
        self._turns = np.array([places.transpose(np.roll(range(4), -k)).ravel() for k in range(4)])
        self._turned = self._summit.vector[self._turns].reshape(4, -1, dim)
        windows = self._turned @ self._turned.conj().swapaxes(1, 2)
        self.windows = [windows.reshape(4, *[dim] * 6)]
        self._products: list[dict[str, ndarray]] = []
        for layer in reversed(network.layers[:-1]):
            products = _factors(layer) | {"above": np.roll(self.windows[0], 1, axis=0)}
            for name, first, second, axes in _DESCENT:
                products[name] = paired(axes, products[first], products[second])
            windows = np.stack([products.pop("even"), products.pop("odd")], axis=1)
            self.windows.insert(0, windows.reshape(-1, *windows.shape[2:]))
            self._products.insert(0, products)

    def pull_back(self, weights: ndarray) -> Network:
        """Return d sum(weights * windows[0]) / d(conj tensors), for Hermitian weights."""
        layers = []
        for products in self._products:
            slopes = _backward(products, weights)
            weights = np.roll(slopes["above"], -1, axis=0)
            unitaries = slopes["first*"] + np.roll(slopes["second*"], 1, axis=0)
            edges = np.roll(slopes["left*"], -1, axis=0) + np.roll(slopes["right*"], 1, axis=0)
            layers.append(Layer(unitaries, slopes["middle*"] + edges))
        size = self._turned.shape[1]
        by_turned = weights.reshape(4, size, size).swapaxes(1, 2) @ self._turned
        by_vector = np.take_along_axis(by_turned.reshape(4, -1), self._turns.argsort(axis=1), 1)
        summit = self._summit.pull_back(by_vector.sum(axis=0))
        return Network(layers + summit.layers, summit.top)


def _factors(layer: Layer) -> dict[str, ndarray]:
    unitaries, isometries = layer
    kets = {
        "left": np.roll(isometries, 1, axis=0),
        "middle": isometries,
        "right": np.roll(isometries, -1, axis=0),
        "first": unitaries,
        "second": np.roll(unitaries, -1, axis=0),
    }
    return kets | {f"{name}*": stack.conj() for name, stack in kets.items()}


def _backward(products: dict[str, ndarray], weights: ndarray) -> dict[str, ndarray]:
    """Run the descent in reverse, and return the derivative by each factor but the kets."""
    slopes: dict = defaultdict(float, even=weights[::2], odd=weights[1::2])
    for name, first, second, axes in reversed(_DESCENT):
        if name in _KETS:
            continue
        first_axes, second_axes, own_axes = axes.replace("->", ",").split(",")
        slope = slopes.pop(name)
        if first not in _KETS:
            slopes[first] += paired(
                f"{own_axes},{second_axes}->{first_axes}", slope, products[second]
            )
        if second not in _KETS:
            slopes[second] += paired(
                f"{first_axes},{own_axes}->{second_axes}", products[first], slope
            )
    return slopes


def paired(axes: str, first: ndarray, second: ndarray) -> ndarray:
    """An einsum of two stacks by one matrix product. `axes` leaves out the leading batch axis."""
    orders, shapes = _plan(axes, first.shape, second.shape)
    first = first.transpose(orders[0]).reshape(shapes[0])
    second = second.transpose(orders[1]).reshape(shapes[1])
    return (first @ second).reshape(shapes[2]).transpose(orders[2])


@functools.cache
def _plan(
    axes: str, first_shape: tuple[int, ...], second_shape: tuple[int, ...]
) -> tuple[list[list[int]], list[tuple[int, ...]]]:
    first, second, product = axes.replace("->", ",").split(",")
    sizes = dict(zip(first + second, first_shape[1:] + second_shape[1:], strict=True))
    rows = [axis for axis in first if axis in product]
    summed = [axis for axis in first if axis in second]
    columns = [axis for axis in second if axis in product]
    moves = (first, rows + summed), (second, summed + columns), (rows + columns, product)
    orders = [[0, *(1 + have.index(axis) for axis in want)] for have, want in moves]
    count, inner = first_shape[0], math.prod(sizes[axis] for axis in summed)
    product_shape = count, *(sizes[axis] for axis in rows + columns)
    return orders, [(count, -1, inner), (count, inner, -1), product_shape]
