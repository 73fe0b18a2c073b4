"""Coordinates around a PEPS in which a unit step changes the state by about one."""

import numpy as np
from numpy import ndarray

from annealtn.ansatz.peps.layouts import Layout
from annealtn.contract.peps.gauge import (
    bond_weights,
    on_bonds,
    on_legs,
    over_site,
    site_norms,
)
from annealtn.core.config import Config

_FLOOR = 1e-4  # lighter entries get no longer steps, since the weights change as they move


def step_sizes(sites: ndarray) -> ndarray:
    """Return how far each entry of a balanced PEPS moves in a unit step."""
    return over_site(site_norms(sites)) / np.sqrt(on_bonds(bond_weights(sites)) + _FLOOR)


class BalancedChart:
    """Each entry, in the balanced gauge, divided by the root of its four bond weights' product.

    That product estimates the state's metric. In the isometries themselves, light bond vectors
    make the energy so ill-conditioned that a descent takes ten times as long.
    """

    def __init__(self, config: Config, layout: Layout) -> None:
        self._layout = layout
        gauged = self._layout.balanced(layout.sites(config.data))
        self._to_config = np.linalg.inv(gauged.matrices)
        self._steps = step_sizes(gauged.sites) / over_site(gauged.factors)

    def slope(self, config: Config, gradient: ndarray) -> ndarray:
        adjoint = self._to_config.conj().swapaxes(-1, -2)
        return (self._steps * on_legs(self._layout.spread(gradient), adjoint)).ravel()

    def moved(self, config: Config, step: ndarray) -> Config:
        change = on_legs(self._steps * step.reshape(self._layout.shape), self._to_config)
        return config.with_data(config.data + self._layout.pull_back(change))

    def settled(self, config: Config) -> Config:
        sites = self._layout.balanced_sites(config.data)
        return Config(self._layout.isometries(sites), config.space)
