"""Quick checks of what a fit's intervals rest on. None of them refits or resamples."""

from copmc.estimation.checks.record import Check
from copmc.estimation.checks.running import FEW_CLUSTERS, posterior_caveats, run_checks

__all__ = ["FEW_CLUSTERS", "Check", "posterior_caveats", "run_checks"]
