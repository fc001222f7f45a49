"""Saved fits, as JSON."""
