"""Priors, the PyMC model, and eq. (3) in a user's own model."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import copmc
from copmc.bayes.chosen import chosen_prior
from tests.examples import ASSOCIATION, ROWS, WEIBULL, herds, model, split

pytestmark = pytest.mark.filterwarnings("ignore:`find_MAP` will:FutureWarning")
AT_ONCE = pytensor.compile.mode.Mode(linker="py", optimizer=None)


def find_map(built, **options):
    found = pm.find_MAP(model=built, progressbar=False, tol=1e-14, **options)
    return np.hstack([found[name] for name in ("lambda", "rho", "beta", "theta")])


def test_find_map_under_flat_priors_is_the_one_stage_fit():
    built = model(herds("gumbel"), copula="gumbel")
    graph, fitted = built.build(priors="flat"), built.fit()
    assert [potential.name for potential in graph.potentials] == ["likelihood"]
    assert (np.abs(find_map(graph) - fitted.params) < 1e-3 * fitted.se).all()


def test_pymc_samples_the_built_model():
    built = model(herds("gumbel"), copula="gumbel")
    options = {"tune": 200, "chains": 1, "random_seed": 1, "progressbar": False}
    tree = pm.sample(300, model=built.build(), compute_convergence_checks=False, **options)
    fitted = built.fit()
    assert (abs(built.posterior_fit(tree).summary()["estimate"] - fitted.params) < fitted.se).all()


def test_find_map_under_chosen_priors_is_the_penalised_fit():
    priors = {
        "lambda": pm.LogNormal.dist(-2, 0.3),
        "beta": pm.Normal.dist(0, 0.2),
        "beta[x]": pm.StudentT.dist(nu=3, mu=0, sigma=0.1),
        "theta": pm.HalfNormal.dist(0.3),
    }
    fitted = model().fit(priors=priors)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        found = find_map(model().build(priors))
    assert (np.abs(found - fitted.params) < 1e-3 * fitted.se).all()
    assert fitted.params["theta"] < model().fit().params["theta"] - fitted.se["theta"]
    assert np.isnan(fitted.aic)


@pytest.mark.parametrize(
    "options",
    [
        {"copula": "pvf", "margin": "spline", "entry": "entry"},
        {"copula": "lognormal", "margin": "lognormal", "weights": "w"},
        {"copula": "joe", "margin": "gompertz", "strata": "kind", "dependence": "kind", **ROWS},
    ],
)
def test_the_graph_is_the_likelihood(options):
    data = herds(clusters=20).eval("entry = time / 3").eval("w = 1 + cluster % 3")
    built = model(split(data) if "start" in options else data, **options)
    graph = built.build(priors="flat")
    point = {"working": np.linspace(-0.2, 0.2, len(built.parameter_names))}
    values = graph.compile_fn(graph.replace_rvs_by_values(graph.deterministics), mode=AT_ONCE)(
        point
    )
    by_name = dict(zip([variable.name for variable in graph.deterministics], values, strict=True))
    by_name = {name: iter(np.ravel(value)) for name, value in by_name.items()}
    params = {name: next(by_name[name.split("[")[0]]) for name in built.parameter_names}
    assert graph.compile_logp(mode=AT_ONCE)(point) == pytest.approx(built.log_likelihood(params))
    assert np.isfinite(graph.compile_dlogp(mode=AT_ONCE)(point)).all()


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
        pm.HalfFlat.dist(),
    ],
    ids=lambda prior: type(prior.owner.op).__name__,
)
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
        ({"beta": pm.Normal.dist(shape=3)}, r"one value for each"),
        ({"beta": pm.Normal.dist(0, pm.HalfNormal.dist(1))}, "random variable among"),
        ("flat", "no proper distribution"),
    ],
)
def test_bad_priors(priors, message):
    with pytest.raises(copmc.DataError, match=message):
        model().sample(priors=priors)


def own_terms(data, copula, params, **extra):
    log_H = np.log(0.05) + 1.4 * np.log(data["time"]) + 0.6 * data["z"] - 0.3 * data["x"]
    return copmc.cluster_log_likelihood(
        log_hazard=log_H + np.log(1.4 / data["time"]),
        log_cumulative_hazard=pt.as_tensor(log_H.to_numpy()),
        event=data["event"],
        cluster=data["cluster"],
        copula=copula,
        params=params,
        **extra,
    )


@pytest.mark.parametrize("copula", ASSOCIATION)
def test_eq_3_from_ones_own_tensors(copula):
    data = herds().sample(frac=1, random_state=0)
    found = own_terms(data, copula, ASSOCIATION[copula]).eval(mode=AT_ONCE)
    first = model(data[data["cluster"] <= 9], copula=copula)
    assert found[:9].sum() == pytest.approx(first.log_likelihood(WEIBULL | ASSOCIATION[copula]))


def test_a_theta_for_each_cluster():
    data, theta = herds(), pt.dvector()
    terms = own_terms(data, "gumbel", {"theta": theta})
    values = np.append([1.0, 1.1], np.linspace(0.2, 0.9, 58))
    found = terms.eval({theta: values}, mode=AT_ONCE)
    assert found[0] == pytest.approx(own_terms(data, "independence", {}).eval(mode=AT_ONCE)[0])
    assert found[1] == -np.inf
    assert found[-1] == pytest.approx(
        own_terms(data, "gumbel", {"theta": 0.9}).eval(mode=AT_ONCE)[-1]
    )
    slope = pytensor.grad(terms[5], theta).eval({theta: values}, mode=AT_ONCE)[5]
    nearby = [terms.eval({theta: values + h}, mode=AT_ONCE)[5] for h in (1e-6, -1e-6)]
    assert slope == pytest.approx((nearby[0] - nearby[1]) / 2e-6, rel=1e-6)
    with pytest.raises(copmc.DataError, match="for each cluster"):
        own_terms(data, "gumbel", {"theta": np.full(len(data), 0.5)})
