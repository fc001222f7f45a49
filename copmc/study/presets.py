"""Ready-made studies."""

from itertools import product

from copmc.study.design import Design
from copmc.study.estimator import Estimator

_THETAS = {"clayton": (0.2, 0.5, 1.0, 1.5), "gumbel": (0.2, 0.5, 0.8)}
_CENSORING_LAMBDAS = {0: None, 25: 0.0274, 50: 0.1464}
_RHO = 1.5


def paper() -> tuple[list[Design], list[Estimator]]:
    """The 42 designs and three estimators of Tables 2 and 3 of Prenen, Braekers and Duchateau.

    The paper does not give the covariate's law. Bernoulli(½) for each subject yields its shares
    of censoring. Use it as `run(*paper(), folder=..., replicates=100, random_seed=...)`.
    """
    designs = [
        _design(clusters, copula, theta, percent)
        for clusters, (copula, thetas) in product((50, 200), _THETAS.items())
        for theta, percent in product(thetas, _CENSORING_LAMBDAS)
    ]
    intervals = ("wald", "symmetric")
    return designs, [
        Estimator("one-stage", method="one-stage", variance="model", intervals=intervals),
        Estimator("two-stage", method="two-stage", variance="model", intervals=intervals),
        Estimator("semiparametric", margin="cox", variance="jackknife", intervals=intervals),
    ]


def _design(clusters: int, copula: str, theta: float, percent: int) -> Design:
    censoring = None
    if rate := _CENSORING_LAMBDAS[percent]:
        # Rounded, so that the stored design does not depend on the platform's last digit.
        censoring = {"law": "weibull_min", "c": _RHO, "scale": round(rate ** (-1 / _RHO), 8)}
    return Design(
        f"{copula} theta={theta} K={clusters} censored={percent}%",
        clusters=clusters,
        sizes=range(2, 51),
        copula=copula,
        params={"lambda": 0.0316, "rho": _RHO, "beta[z]": 3.0, "theta": theta},
        covariates={"z": {"law": "bernoulli", "p": 0.5}},
        censoring=censoring,
    )
