"""Text, pages and plots, from plain tables."""
