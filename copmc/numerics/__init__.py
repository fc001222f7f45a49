"""Mathematics that knows nothing of survival data."""
