"""Proposals: the moves of the Markov chain."""

from annealtn.proposals.haar import Haar, SiteHaar
from annealtn.proposals.langevin import Langevin
from annealtn.proposals.sweep import ThermalSweep

__all__ = ["Haar", "Langevin", "SiteHaar", "ThermalSweep"]
