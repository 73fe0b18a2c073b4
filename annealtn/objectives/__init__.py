"""Objectives: what a run minimises. They add to each other and to plain functions, and scale."""

from annealtn.objectives.algebra import Composable
from annealtn.objectives.check_h import CheckH
from annealtn.objectives.expectation import Energy, Expectation, Overlap
from annealtn.objectives.sector import Sector
from annealtn.objectives.variance import SpectralScore, Variance, Window

__all__ = [
    "CheckH",
    "Composable",
    "Energy",
    "Expectation",
    "Overlap",
    "Sector",
    "SpectralScore",
    "Variance",
    "Window",
]
