"""The outcome of one check."""

from typing import NamedTuple

DOUBT = "In doubt: "


class Check(NamedTuple):
    name: str
    statistic: float
    limit: float
    passed: bool
    advice: str  # What is in doubt, and the call that mends it. Empty if the check is passed.

    @classmethod
    def at_most(cls, name: str, statistic: float, limit: float, doubt: str) -> "Check":
        failed = bool(statistic > limit)
        return cls(name, float(statistic), float(limit), not failed, (DOUBT + doubt) * failed)

    @property
    def warns(self) -> bool:
        return self.advice.startswith(DOUBT)
