"""Clustered, censored data: from a design, or like a data set at hand."""

from copmc.simulation.censoring import EstimatedCensoring
from copmc.simulation.design import simulate
from copmc.simulation.replicates import Replicator, Seed, generator, seed_sequence

__all__ = ["EstimatedCensoring", "Replicator", "Seed", "generator", "seed_sequence", "simulate"]
