"""Proposals: the moves of the Markov chain."""

from annealtn.proposals.haar import Haar, SiteHaar
from annealtn.proposals.heat_bath import HeatBath
from annealtn.proposals.langevin import Langevin
from annealtn.proposals.mixture import Mixture
from annealtn.proposals.sweep import ThermalSweep

__all__ = ["Haar", "HeatBath", "Langevin", "Mixture", "SiteHaar", "ThermalSweep"]
