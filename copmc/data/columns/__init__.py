"""From a table's columns to clean values."""
