"""The default priors, and those that a user chooses."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import copmc
from copmc.bayes.chosen import chosen_prior
from copmc.bayes.observed import AT_ONCE
from tests.examples import herds, model


@pytest.mark.parametrize(
    "prior",
    [pm.Normal.dist([0.5, 0], [0.1, 0.2]), pm.MvNormal.dist([0.5, 0], np.diag([0.01, 0.04]))],
)
def test_a_vector_prior(prior):
    apart = {"beta[z]": pm.Normal.dist(0.5, 0.1), "beta[x]": pm.Normal.dist(0, 0.2)}
    found, expected = (model().fit(priors=priors) for priors in ({"beta": prior}, apart))
    np.testing.assert_allclose(found.params, expected.params)
    np.testing.assert_allclose(found.cov, expected.cov)


@pytest.mark.parametrize(
    "prior",
    [
        pm.Gamma.dist(2, 3),
        pm.InverseGamma.dist(3, 2),
        pm.Exponential.dist(2),
        pm.Beta.dist(2, 3),
        pm.HalfCauchy.dist(1),
        pm.HalfStudentT.dist(3, 1),
        pm.Laplace.dist(0.1, 1),
        pm.Weibull.dist(2, 1),
        pm.Triangular.dist(0, 3, 1),
        pm.TruncatedNormal.dist(1, 1, lower=0.1, upper=4),
        pm.Truncated.dist(pm.Gamma.dist(2, 1), upper=3),
        pm.Mixture.dist([0.3, 0.7], pm.LogNormal.dist([0, 1], 1)),
        pm.NormalMixture.dist([0.3, 0.7], [0, 1], [1, 0.5]),
        pm.Interpolated.dist(np.linspace(0, 3, 7), np.linspace(1, 0.1, 7) ** 2),
        pm.Rice.dist(nu=1, sigma=0.5),
        pm.HalfFlat.dist(),
    ],
    ids=lambda prior: type(prior.owner.op).__name__,
)
@pytest.mark.usefixtures("uncompiled")
def test_a_priors_density_and_derivatives_are_pymcs(prior):
    chosen = chosen_prior("theta", copmc.copulas.Clayton.parameters[0], 1, prior)
    step, point = 1e-4, pt.dscalar()
    density = pytensor.function([point], pm.logp(prior, pt.exp(point)), mode=AT_ONCE)
    below, here, above = (density(-0.5 + h) for h in (-step, 0, step))
    expected = [here, (above - below) / (2 * step), (above - 2 * here + below) / step**2]
    found = [np.ravel(part)[0] for part in chosen.log_density(np.array([-0.5]), 2)]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert chosen.lower < chosen.inside < chosen.upper


def test_a_maximum_on_the_edge_of_a_priors_support():
    with pytest.warns(copmc.FitWarning, match="theta is at the edge of its prior's support"):
        fitted = model().fit(priors={"theta": pm.Uniform.dist(0, 0.3)})
    assert fitted.params["theta"] == pytest.approx(0.3)


def test_a_maximum_at_a_priors_kink_says_so():
    with pytest.raises(copmc.ConvergenceError, match="kink"):
        model().fit(priors={"beta": pm.Laplace.dist(0, 0.01)})


def test_default_priors_are_free_of_units():
    data = herds()
    changed = data.assign(time=data["time"] * 365.25, x=1000 * data["x"] + 5)
    found, expected = (model(d).fit(priors="default").params for d in (changed, data))
    np.testing.assert_allclose(found[1:] * [1, 1, 1000, 1], expected[1:], rtol=1e-6)


def test_prior_draws():
    priors = {"rho": pm.Normal.dist(1, 1), "lambda": pm.Gamma.dist(2, 10)}
    tree = model(copula="gumbel").sample_prior_predictive(1000, priors=priors, random_seed=1)
    laws = {
        "rho": stats.truncnorm(-1, np.inf, 1, 1),
        "lambda": stats.gamma(2, scale=0.1),
        "kendall_tau": stats.uniform(),
    }
    for name, law in laws.items():
        assert stats.kstest(tree["prior"][name][0], law.cdf).pvalue > 0.001
    assert tree["prior_predictive"]["time"].shape == (1, 1000, len(herds()))


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"thetta": pm.HalfNormal.dist(1)}, r'Did you mean "theta".*lambda, rho, beta'),
        ({"theta": stats.norm()}, r"\.dist\(\)"),
        ({"theta": pm.Uniform.dist(-2, -1)}, "no density in that parameter's range"),
        ({"theta": pm.Poisson.dist(1)}, "continuous"),
        ({"theta": pm.Censored.dist(pm.Normal.dist(), 0.1, 2)}, "mass on a single value"),
        ({"beta": pm.Dirichlet.dist([1, 1])}, "ties its values"),
        ({"smoothing": pm.HalfNormal.dist(1)}, "needs smooth=True"),
        ({"beta": pm.Normal.dist(shape=3)}, r"one value for each"),
        ({"beta": pm.Normal.dist(0, pm.HalfNormal.dist(1))}, "random variable among"),
        ("flat", "no proper distribution"),
    ],
)
def test_bad_priors(priors, message):
    with pytest.raises(copmc.DataError, match=message):
        model().sample(priors=priors)


def test_sampling_weights_give_no_posterior():
    weighted = model(herds().eval("w = 1 + cluster % 3"), sampling_weights="w")
    for call in (weighted.sample, weighted.build, weighted.sample_prior_predictive):
        with pytest.raises(copmc.DataError, match="no true likelihood"):
            call()
