"""A model's log-likelihood from its joint survival function alone, in many digits.

An event is a difference of that function, and an exact one a very short difference.
"""

from itertools import product

import mpmath as mp

from tests.copulas.definitions import DEFINITIONS

INVERSES = {
    "independence": lambda H: H,
    "clayton": lambda H, theta: mp.expm1(theta * H) / theta,
    "gumbel": lambda H, theta: H ** (1 / theta),
    "frank": lambda H, theta: -mp.log(mp.expm1(-theta * mp.exp(-H)) / mp.expm1(-theta)),
    "bb1": lambda H, theta, alpha: (mp.expm1(theta * H) / theta) ** (1 / alpha),
}


def cluster_log_likelihood(rows, family, values, cumulative_hazard, frailty=False):
    """The rows have `lower` and `upper`, and perhaps `entry`, or `start` for periods at risk."""
    with mp.workdps(250):
        values, step = [mp.mpf(value) for value in values], mp.mpf(10) ** -25

        def s(row, time):
            H = cumulative_hazard(row, mp.mpf(time))
            if "start" in rows:
                H -= cumulative_hazard(row, mp.mpf(row.start))
            return H if frailty else INVERSES[family](H, *values)

        def joint(exposures):
            return DEFINITIONS[family].generator(mp.fsum(exposures), *values)

        ends = []
        for row in rows.itertuples():
            weight, upper = (
                (1 / step, row.lower + step) if row.lower == row.upper else (1, row.upper)
            )
            ends.append([(weight, s(row, row.lower))])
            if upper < mp.inf:
                ends[-1].append((-weight, s(row, upper)))
        corners = (tuple(zip(*corner, strict=True)) for corner in product(*ends))
        total = mp.fsum(mp.fprod(weights) * joint(exposures) for weights, exposures in corners)
        if "entry" in rows:
            total /= joint(s(row, row.entry) for row in rows.itertuples())
        return float(mp.log(total))


def weibull(params):
    def cumulative_hazard(row, time):
        suffix = f"[{row.stratum}]" if hasattr(row, "stratum") else ""
        baseline = params[f"lambda{suffix}"] * time ** mp.mpf(params[f"rho{suffix}"])
        return baseline * mp.exp(params["beta[z]"] * row.z)

    return cumulative_hazard
