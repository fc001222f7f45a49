"""Priors, the PyMC graph, sampling, and results that ArviZ reads."""
