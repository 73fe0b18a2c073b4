"""Proposals: the moves of the Markov chain."""

from annealtn.proposals.haar.moves import Haar, SiteHaar
from annealtn.proposals.heat_bath.move import HeatBath
from annealtn.proposals.langevin import Langevin
from annealtn.proposals.mixture import Mixture
from annealtn.proposals.sweep.move import BlockSweep, ThermalSweep

__all__ = ["BlockSweep", "Haar", "HeatBath", "Langevin", "Mixture", "SiteHaar", "ThermalSweep"]
