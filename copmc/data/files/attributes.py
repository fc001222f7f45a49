"""What a reader passes on beside the values."""

# Keys in a frame's `attrs`: sentences for the report, and for each column whose numbers have
# two readings, the error to raise if a model uses it.
NOTES = "copmc_notes"
AMBIGUOUS = "copmc_ambiguous"
