"""A short rule for the areas under all the survival curves of a stratum.

Each curve is a smooth function of one clock, such as the baseline's log cumulative hazard, however
that jumps or bends in time. So a long rule in time can be condensed, by interpolation in the clock,
to a few dozen times. That keeps a Cox margin's cost linear in the subjects.
"""

import numpy as np

from copmc.arrays import Floats
from copmc.autodiff import elementwise
from copmc.autodiff.logspace import log_expm1_exp
from copmc.margins import Margin
from copmc.margins.accelerated import Accelerated
from copmc.margins.cure import Cure

_NODES = 6  # For each unit of the clock.
_GAUSS = np.polynomial.legendre.leggauss(6)


def _clock(margin: Margin, z: Floats, time: Floats) -> Floats:
    if isinstance(margin, Cure):
        return _clock(margin.latency, z[: margin.latency.size], time)
    log_H = margin.log_cumulative_hazard(z, margin.features(time), np.zeros(len(time)))
    if isinstance(margin, Accelerated):
        return margin.standard_quantile(log_H)
    return log_H if margin.proportional else elementwise(log_expm1_exp, log_H)


def _long_rule(margin: Margin, breaks: Floats) -> tuple[Floats, Floats]:
    end, nodes, weights = breaks.max(), np.zeros(1), np.array([2.0])
    edges = [np.zeros(1), breaks, margin.knots]
    if margin.parametric:
        nodes, weights = _GAUSS
        edges.append(np.geomspace(1e-12 * min(end, margin.unit), end, 600))
    ends = np.unique(np.minimum(np.concatenate(edges), end))
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def area_rule(margin: Margin, z: Floats, horizons: Floats, cuts: Floats) -> tuple[Floats, Floats]:
    """Times, and a row of their weights for each horizon. Effects may change at the `cuts`."""
    times, widths = _long_rule(margin, np.append(horizons, cuts[cuts < horizons.max()]))
    with np.errstate(all="ignore"):
        clock = np.maximum.accumulate(_clock(margin, z, times).clip(-300, 60))
    # Where hardly anyone has failed yet, the panels can grow.
    depth = min(clock[-1], 0.0) - 4 - clock
    panel = np.ceil(np.where(depth > 0, 2 * np.sqrt(np.abs(depth) + 1) - 2, depth))
    changes = (np.diff(panel) != 0) | (np.diff(np.searchsorted(cuts, times)) != 0)
    chosen, weights = [], []
    for run in np.split(np.arange(len(times)), np.flatnonzero(changes) + 1):
        x = clock[run]
        # Steps that differ only by rounding would make the interpolation singular.
        places = np.flatnonzero(np.diff(np.floor((x - x[0]) * 1e4), prepend=-1))
        if len(places) > _NODES:
            wanted = x[0] + np.ptp(x) * (1 - np.cos(np.linspace(0, np.pi, _NODES))) / 2
            places = places[np.unique(np.searchsorted(x[places], wanted).clip(max=len(places) - 1))]
        inside = widths[run] * (times[run] < horizons[:, None])
        for k in places:
            others = x[places[places != k], None]
            weights.append(inside @ ((x - others) / (x[k] - others)).prod(axis=0))
        chosen.append(times[run[places]])
    return np.concatenate(chosen), np.transpose(weights)
