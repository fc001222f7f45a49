"""Intervals, tests and checks."""
