"""`Model.build`, through PyMC's own functions."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import copmc
from copmc.bayes.observed import AT_ONCE
from tests.examples import ROWS, WEIBULL, herds, model, split

pytestmark = pytest.mark.filterwarnings("ignore:(`find_MAP` will|SplineWrapper):FutureWarning")
uncompiled = pytest.mark.usefixtures("uncompiled")
NAMES = ("lambda", "rho", "beta", "theta")
MARGIN = {"lambda": 0.05, "rho": 1.4, "beta": np.array([0.6, -0.3])}
QUIET = {"random_seed": 1, "progressbar": False}


def find_map(built, names=NAMES):
    found = pm.find_MAP(model=built, progressbar=False, tol=1e-14)
    return np.hstack([found[name] for name in names])


def likelihood(graph):
    return graph.potentiallogp.eval(mode=AT_ONCE)


def constant_posterior(draws, **values):
    found = {
        name: (("chain", "draw"), np.full((1, draws), v))
        for name, v in values.items()
        if name != "beta"
    }
    found["beta"] = (("chain", "draw", "covariate"), np.tile(values["beta"], (1, draws, 1)))
    coords = {"chain": [0], "draw": np.arange(draws), "covariate": ["z", "x"]}
    return xr.DataTree.from_dict({"posterior": xr.Dataset(found, coords)})


@uncompiled
@pytest.mark.parametrize("priors", ["flat", "default"])
def test_find_map_is_the_one_stage_fit(priors):
    built = model(herds("gumbel"), copula="gumbel")
    graph, fitted = built.build(priors=priors), built.fit(priors=priors)
    assert [potential.name for potential in graph.potentials] == ["likelihood"]
    assert (np.abs(find_map(graph) - fitted.params) < 1e-3 * fitted.se).all()


@uncompiled
def test_find_map_under_chosen_priors_is_the_penalised_fit():
    priors = {
        "lambda": pm.LogNormal.dist(-2, 0.3),
        "beta": pm.Normal.dist(0, 0.2),
        "beta[x]": pm.StudentT.dist(nu=3, mu=0, sigma=0.1),
        "theta": pm.HalfNormal.dist(0.3),
    }
    fitted = model().fit(priors=priors)
    assert (np.abs(find_map(model().build(priors)) - fitted.params) < 1e-3 * fitted.se).all()
    assert fitted.params["theta"] < model().fit().params["theta"] - fitted.se["theta"]
    assert np.isnan(fitted.aic)


@uncompiled
@pytest.mark.parametrize(
    "prior",
    [
        pm.NormalMixture.dist([0.3, 0.7], [0, 1], [1, 0.1]),
        pm.Interpolated.dist(np.linspace(0, 3, 2), np.array([1, 0.1])),
        pm.Rice.dist(nu=0.3, sigma=0.2),
    ],
    ids=["mixture", "interpolated", "rice"],
)
def test_unusual_priors_serve_fits_graphs_and_draws(prior):
    built, priors = model(covariates=None, margin="exponential"), {"theta": prior}
    fitted, found = built.fit(priors=priors), find_map(built.build(priors), ["lambda", "theta"])
    assert (np.abs(found - fitted.params) < 1e-2 * fitted.se).all()
    drawn = built.sample_prior_predictive(200, priors=priors, **QUIET)["prior"]["theta"][0]
    grid = np.linspace(1e-9, 5, 2000)
    mass = np.exp(pm.logp(prior, grid).eval(mode=AT_ONCE)).cumsum()
    assert stats.kstest(drawn, lambda x: np.interp(x, grid, mass / mass[-1])).pvalue > 0.001


@pytest.mark.parametrize("sampler", ["nutpie", "numpyro"])
def test_pymc_samples_the_built_model(sampler):
    pytest.importorskip(sampler)
    built = model(herds("gumbel", 30), copula="gumbel")
    options = {"tune": 100, "chains": 1, "nuts_sampler": sampler, **QUIET}
    tree = pm.sample(100, model=built.build(), compute_convergence_checks=False, **options)
    fitted = built.fit()
    assert (abs(built.posterior_fit(tree).summary()["estimate"] - fitted.params) < fitted.se).all()


@pytest.mark.parametrize(
    "options",
    [
        {"copula": "pvf", "margin": "spline", "entry": "entry"},
        {"copula": "lognormal", "margin": "lognormal", "weights": "w"},
        {"copula": "joe", "margin": "gompertz", "strata": "kind", "dependence": "kind", **ROWS},
        {"frailty": "gamma", "resolution": 0.01},
    ],
)
def test_the_graph_is_the_likelihood(options):
    data = herds(clusters=20).eval("entry = time / 3").eval("w = 1 + cluster % 3")
    built = model(split(data) if "start" in options else data, **options)
    graph, rng = built.build(priors="flat"), np.random.default_rng(0)
    point = {v.name: rng.uniform(-0.2, 0.2, v.type.shape) for v in graph.value_vars}
    named = graph.free_RVs + graph.deterministics
    outputs = [*graph.replace_rvs_by_values(named), graph.logp(jacobian=False), graph.dlogp()]
    *values, found, slope = graph.compile_fn(outputs, inputs=graph.value_vars, mode=AT_ONCE)(point)
    by_name = {v.name: iter(np.ravel(value)) for v, value in zip(named, values, strict=True)}
    params = {name: next(by_name[name.split("[")[0]]) for name in built.parameter_names}
    assert found == pytest.approx(built.log_likelihood(params))
    assert np.isfinite(slope).all()
    assert "working" in by_name


@pytest.mark.parametrize(
    ("copula", "independent", "outside"), [("clayton", 0, -1), ("gumbel", 1, 1.2)]
)
def test_do_sets_what_the_likelihood_reads(copula, independent, outside):
    built = model(copula=copula)
    graph = pm.do(built.build(), MARGIN)
    found = [likelihood(pm.do(graph, {"theta": float(v)})) for v in (0.5, independent, outside)]
    expected = [
        built.log_likelihood(WEIBULL | {"theta": 0.5}),
        model(copula="independence").log_likelihood(WEIBULL),
        -np.inf,
    ]
    assert found == pytest.approx(expected)


@uncompiled
def test_do_and_observe_profile_the_likelihood():
    built = model()
    done, seen = (
        find_map(change(built.build("flat"), {"theta": 0.5}), NAMES[:3])
        for change in (pm.do, pm.observe)
    )
    held = built.fit(
        priors={
            "theta": pm.Normal.dist(0.5, 1e-5),
            "lambda": pm.HalfFlat.dist(),
            "rho": pm.HalfFlat.dist(),
            "beta": pm.Flat.dist(),
        }
    )
    np.testing.assert_allclose([done, seen], [held.params[:4]] * 2, rtol=1e-4)
    assert abs(done[1] - built.fit().params["rho"]) > 0.01


@uncompiled
def test_the_printed_model_shows_the_reported_parameters():
    graph = model().build()
    assert {variable.name for variable in graph.free_RVs} == set(NAMES)
    assert {"working", "working_copula", "likelihood"} <= set(graph.named_vars)
    lines = [" ".join(line.split()) for line in graph.str_repr().splitlines()]
    assert "theta ~ LogLogistic(0, 1)" in lines
    assert "theta --> likelihood" in pm.model_to_mermaid(graph)


@uncompiled
def test_the_default_priors_are_the_same_in_pymc():
    built = model(herds(clusters=15), copula="gumbel", margin="spline")
    with pytest.warns(UserWarning, match="Potentials"):
        theirs = pm.sample_prior_predictive(300, model=built.build(smooth=True), random_seed=1)
    ours = built.sample_prior_predictive(300, smooth=True, **QUIET)
    for name in (*NAMES, "smoothing"):
        pair = (tree["prior"][name].values.reshape(300, -1)[:, -1] for tree in (ours, theirs))
        assert stats.ks_2samp(*pair).pvalue > 0.001


@uncompiled
def test_an_observed_variable_has_a_term_for_each_cluster_and_new_times():
    data = herds().sample(frac=1, random_state=0)
    graph, tree = model(data).build(observed=True), constant_posterior(60, **MARGIN, theta=1.0)
    assert not graph.potentials
    terms = pm.compute_log_likelihood(tree, model=graph, progressbar=False)["log_likelihood"][
        "time"
    ]
    assert terms.shape == (1, 60, 60)
    first = model(data[data["cluster"] <= 9]).log_likelihood(WEIBULL | {"theta": 1.0})
    assert terms[0, 0, :9].sum() == pytest.approx(first)

    drawn = pm.sample_posterior_predictive(tree, model=graph, **QUIET)
    np.testing.assert_array_equal(drawn["observed_data"]["time"], data["time"])
    times = az.extract(drawn, group="posterior_predictive").values.T
    survival = np.exp(-0.05 * times**1.4 * np.exp(0.6 * data["z"] - 0.3 * data["x"]).to_numpy())
    mates = [np.flatnonzero(data["cluster"] == k)[:2] for k in data["cluster"].unique()]
    pairs = survival[:, [pair for pair in mates if len(pair) == 2]].reshape(-1, 2)
    assert stats.kstest(pairs[:, 0], "uniform").pvalue > 0.001
    assert stats.kendalltau(*pairs.T).statistic == pytest.approx(1 / 3, abs=0.04)


def test_the_observed_variable_refuses_other_times():
    graph = model().build(observed=True)
    with pytest.raises(copmc.DataError, match="only for the times that it was built with"):
        pm.logp(graph["time"], 2 * herds()["time"].to_numpy())


@pytest.mark.parametrize("copula", ["clayton", "pvf"])
def test_jax_gives_the_same_density_and_gradient(copula):
    backend = pytest.importorskip("pymc.sampling.jax")
    graph = model(copula=copula).build()
    point = [np.full(variable.type.shape, 0.1) for variable in graph.value_vars]
    value, slopes = backend.jax.value_and_grad(backend.get_jaxified_logp(graph))(point)
    both = graph.compile_fn(
        [graph.logp(), graph.dlogp()], point_fn=False, inputs=graph.value_vars, mode=AT_ONCE
    )
    np.testing.assert_allclose(np.hstack([value, *slopes]), np.hstack(both(*point)))
