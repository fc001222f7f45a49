"""File → table → checked, immutable arrays. The only place that judges input."""

from copmc.data.checks import check_estimable, check_no_events_at_zero, check_origins
from copmc.data.files import read
from copmc.data.formulas.encoder import Encoder
from copmc.data.new_data import Encoded, encode
from copmc.data.new_outcomes import to_table
from copmc.data.schema import Schema
from copmc.data.survival import Episodes, Level, SurvivalData
from copmc.data.training import Prepared, prepare

__all__ = [
    "Encoded",
    "Encoder",
    "Episodes",
    "Level",
    "Prepared",
    "Schema",
    "SurvivalData",
    "check_estimable",
    "check_no_events_at_zero",
    "check_origins",
    "encode",
    "prepare",
    "read",
    "to_table",
]
