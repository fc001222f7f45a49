"""What a frame that was read carries beside its values: keys in its `attrs`."""

NOTES = "copmc_notes"  # Sentences for the report.
# By column, for when a model uses it:
REMARKS = "copmc_remarks"  # A sentence for the report.
AMBIGUOUS = "copmc_ambiguous"  # The error if its numbers, which have two readings, are needed.
UNREADABLE = "copmc_unreadable"  # Why it was left empty.
CODES = "copmc_codes"  # Its title, and the levels with the codes for which they stand.
