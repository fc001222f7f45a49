"""Archimedean copula models for clustered survival data."""
