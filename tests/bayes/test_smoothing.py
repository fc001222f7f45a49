"""The random-walk prior of a flexible baseline."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import copmc
from copmc.bayes.axes import axes_at
from copmc.bayes.target import Target
from copmc.margins import PiecewiseExponential, Spline
from tests.bayes.test_sampling import QUICK, short
from tests.examples import herds, model


@pytest.mark.parametrize(
    ("options", "prior"),
    [
        ({"margin": PiecewiseExponential(pieces=4), "strata": "kind"}, None),
        ({"margin": Spline(df=5)}, pm.Uniform.dist(0.1, 2)),
    ],
)
def test_the_samplers_density_is_the_posterior_with_its_jacobian(options, prior):
    built = model(**options)
    priors = built._priors({} if prior is None else {"smoothing": prior}, True)
    target = Target(priors, built._prepared.data)
    axes, structure = axes_at(target, target.argument(priors.defaults.centre * 0)), priors.structure
    law, steps = stats.expon() if prior is None else stats.uniform(0.1, 1.9), priors.walk.steps
    nudges = 1e-5 * np.eye(axes.size)

    def located(x):
        w, sigma = axes.point(x)
        return np.append(target.working(w), sigma)

    def expected(x):
        z, sigma = located(x)[:-1], located(x)[-1]
        terms = priors.defaults.log_terms(z)
        terms[steps] = stats.norm.logpdf(
            z[steps] - z[steps - 1], 0, sigma / np.sqrt(len(steps) / len(structure.margins))
        )
        jacobian = np.linalg.slogdet([located(x + h) - located(x - h) for h in nudges])[1]
        return target.likelihood.terms(z).sum() + terms.sum() + law.logpdf(sigma) + jacobian

    one, other = np.random.default_rng(0).normal(size=(2, axes.size))
    value, gradient, _ = axes.log_density(one)
    assert value - axes.log_density(other)[0] == pytest.approx(
        expected(one) - expected(other), abs=1e-5
    )
    slopes = [(axes.log_density(one + h)[0] - axes.log_density(one - h)[0]) / 2e-5 for h in nudges]
    np.testing.assert_allclose(gradient, slopes, atol=1e-6)


@short
def test_the_scale_is_learnt():
    # With ρ = 1.4, the time to that power has a constant hazard, and its root a steep one.
    options = QUICK | {"tune": 150, "chains": 1, "smooth": True}
    flat, steep = (
        model(herds().eval(f"time = time ** {power}"), margin="piecewise_exponential").sample(
            200, **options
        )
        for power in (1.4, 0.5)
    )
    assert 3 * flat["posterior"]["smoothing"].mean() < steep["posterior"]["smoothing"].mean()
    unsmoothed = model(herds().eval("time = time ** 1.4"), margin="piecewise_exponential").fit()
    spread = np.log(flat["posterior"]["lambda"]).mean(("chain", "draw")).std()
    assert spread < np.log(unsmoothed.params[:20]).std() / 2
    np.testing.assert_allclose(flat["log_prior"]["smoothing"], -flat["posterior"]["smoothing"])


@pytest.mark.parametrize(
    ("margin", "priors", "message"),
    [
        ("weibull", None, "nothing to smooth"),
        ("spline", "flat", "does not go with"),
        ("spline", {"rho": pm.HalfNormal.dist(1)}, "follows a random walk"),
    ],
)
def test_refusals(margin, priors, message):
    with pytest.raises(copmc.DataError, match=message):
        model(margin=margin).sample(priors=priors, smooth=True)
