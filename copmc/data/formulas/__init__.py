"""From a formula and clean values to a design."""
