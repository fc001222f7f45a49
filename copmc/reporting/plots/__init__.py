"""One plot to a file. Each computes first, and only then makes or touches its axes."""
