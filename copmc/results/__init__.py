"""What a fit can do: report, intervals, predictions, checks, plots and saving."""
