"""Mates that are intervals, or at several levels, against differences of the joint survival."""

from functools import cache
from itertools import product

import mpmath
import numpy as np
import pandas as pd
import pytest

import copmc

UNIT = {"lambda": 0.3, "rho": 1.2}
GENERATORS = {
    "clayton": (lambda s, a: (1 + a * s) ** (-1 / a), lambda u, a: (u**-a - 1) / a),
    "gumbel": (lambda s, a: mpmath.exp(-(s**a)), lambda u, a: (-mpmath.log(u)) ** (1 / a)),
}


def margin(params, time):
    return mpmath.exp(-params["lambda"] * mpmath.mpf(time) ** params["rho"])


@pytest.mark.parametrize("kind", ["clayton", "gumbel", "gamma"])
def test_mates_known_only_to_intervals(kind):
    options = {"frailty": kind} if kind == "gamma" else {"copula": kind}
    design = {"clusters": 80, "sizes": 3, "params": UNIT | {"theta": 0.6}, "visits": [1, 2, 4]}
    data = copmc.simulate(**design, **options, random_seed=1)
    fit = copmc.Model(data, lower="lower", upper="upper", cluster="cluster", **options).fit()
    params, theta = fit.params, fit.params["theta"]
    phi, inverse = GENERATORS.get(kind, GENERATORS["clayton"])
    mates = pd.DataFrame({"lower": [0, 1, 3, 2], "upper": [0.5, 2.5, np.inf, 2]})

    def s(time):
        survival = margin(params, time)
        return -mpmath.log(survival) if kind == "gamma" else inverse(survival, theta)

    def chance(extra):
        corners = product([(1, 0), (-1, 0.5)], [(1, 1), (-1, 2.5)])
        totals = [
            (a * b, s(first) + s(second) + s(3) + s(2)) for (a, first), (b, second) in corners
        ]
        return sum(sign * mpmath.diff(lambda x: phi(x, theta), at + extra) for sign, at in totals)

    expected = [float(chance(s(time)) / chance(0)) for time in (0.01, 1, 6)]
    found = fit.predict_survival_function(None, [0.01, 1, 6], mates, level=0.9).to_numpy()
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-7)
    assert (np.diff(found[:, [1, 0, 2]]) > 0).all()
    assert fit.predict_quantile(None, 1 - expected[2], mates).iloc[0, 0] == pytest.approx(6)
    effect = fit.cluster_effects(mates).iloc[0]
    assert effect["mean"] == pytest.approx(float(-mpmath.diff(chance, 0) / chance(0)))
    assert effect["lower"] < effect["mean"] < effect["upper"]


@cache
def nested(copula):
    thetas = {"clayton": (0.5, 2.0), "gumbel": (0.8, 0.5)}[copula]
    data = copmc.simulate(
        clusters=40,
        sizes=3,
        subclusters={"cow": 3},
        copula=copula,
        params=UNIT | dict(zip(["theta[cluster]", "theta[cow]"], thetas, strict=True)),
        censoring=0.2,
        random_seed=1,
    )
    options = {"time": "time", "event": "event", "cluster": ["cluster", "cow"], "copula": copula}
    return copmc.Model(data, **options).fit()


HERD = pd.DataFrame(
    {"cluster": 7, "cow": ["a", "b", "a", "b"], "time": [1, 4, 2, 0.5], "event": [1, 0, 0, 1]}
)


@pytest.mark.parametrize("copula", GENERATORS)
def test_mates_at_each_level(copula):
    fit, (phi, inverse) = nested(copula), GENERATORS[copula]
    outer, inner = fit.params[["theta[cluster]", "theta[cow]"]]

    def s(time, theta=inner):
        return inverse(margin(fit.params, time), theta)

    def joint(a, b, herd):
        return phi(herd + sum(inverse(phi(cow, inner), outer) for cow in (a, b)), outer)

    def density(at, orders=(0, 0, 0)):
        point = np.add(at, [s(1) + s(2), s(4) + s(0.5), 0])
        return mpmath.diff(joint, tuple(point), tuple(np.add(orders, [1, 1, 0]).tolist()))

    new, norm = pd.DataFrame({"cluster": 7, "cow": ["c", "b", "a"]}), density([0, 0, 0])
    expected = [density(at) / norm for at in ([0, 0, s(3, outer)], [0, s(3), 0], [s(3), 0, 0])]
    found = fit.predict_survival_function(new, [3 - 1e-5, 3, 3 + 1e-5], HERD).to_numpy()
    np.testing.assert_allclose(found[1], np.array(expected, float))
    slope = np.log(found[0] / found[2]) / 2e-5
    np.testing.assert_allclose(fit.predict_hazard(new, 3, HERD).iloc[0], slope, rtol=1e-6)
    together = fit.predict_joint_survival(HERD, [[1, 4, 2, 0.5]]).iloc[0, 0]
    assert together == pytest.approx(float(joint(s(1) + s(2), s(4) + s(0.5), 0)))

    means = [float(-density([0, 0, 0], orders) / norm) for orders in np.eye(3, dtype=int)]
    cows = fit.cluster_effects(HERD, of="cow")
    np.testing.assert_allclose(cows.loc[[(7, "a"), (7, "b")], "mean"], means[:2])
    assert fit.cluster_effects(HERD).loc[7, "mean"] == pytest.approx(means[2])


def test_nested_mates_need_every_level():
    with pytest.raises(copmc.DataError, match=r'new needs the columns.*"cow"'):
        nested("clayton").predict_survival_function({"cluster": 7}, 1, HERD)
    with pytest.raises(copmc.DataError, match=r'given= needs the columns.*"cow"'):
        nested("clayton").predict_survival_function(HERD, 1, HERD.drop(columns="cow"))
