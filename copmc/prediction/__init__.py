"""Curves and other quantities for subjects and clusters."""
