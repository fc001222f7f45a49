"""The one place where a fit's variance is chosen and computed."""

from typing import NamedTuple

from copmc.arrays import Floats
from copmc.errors import ConvergenceError, DataError, unknown_name
from copmc.estimation.estimator import Estimator, Solution
from copmc.estimation.jackknife import jackknife
from copmc.estimation.reported import carry_covariance
from copmc.estimation.robust import robust
from copmc.parallel import Workers

VARIANCES = ("model", "sandwich", "jackknife", "robust")
_JACKKNIFE_UP_TO = 200


class Uncertainty(NamedTuple):
    variance: str
    covariance: Floats  # Of the working vector.
    reported: Floats  # On the paper's scale.
    caveats: list[str]
    df: Floats | None = None
    inflation: float = 1.0  # What the robust correction does to the error of a baseline's level.


class Variance:
    """The user's choice or the default, checked before any work."""

    def __init__(self, estimator: Estimator, asked: str | None) -> None:
        if asked is not None and asked not in VARIANCES:
            raise unknown_name("variance", asked, VARIANCES)
        self.estimator, self.asked, self.name = estimator, asked, asked or _default(estimator)
        if self.name == "model" and estimator.data.sampling is not None:
            raise DataError(
                "With sampling weights there is no true likelihood, so its curvature gives no "
                'errors. Use variance="sandwich" (the default) or "robust".'
            )
        self.between_clusters = self.name != "model" or estimator.method == "two-stage"
        if self.between_clusters and len(estimator.data.clusters) == 1:
            raise DataError(
                "There is only one cluster, so a variance between clusters cannot be estimated. "
                'Check cluster=, or use a parametric margin with method="one-stage", '
                'variance="model".'
            )

    def of(self, solution: Solution, workers: Workers) -> Uncertainty:
        estimator, name, caveats = self.estimator, self.name, []
        df, inflation = None, 1.0
        if name == "jackknife":
            try:
                covariance, reported = jackknife(estimator, solution, workers)
            except ConvergenceError as error:
                if self.asked is not None:
                    raise
                reason = str(error).partition(". Use")[0]
                name, caveats = "sandwich", [f"{reason}, so the errors are the sandwich's."]
        if name != "jackknife":
            if name == "model":
                covariance = estimator.model_covariance(solution)
            elif name == "robust":
                influence, df, inflation = robust(estimator, solution)
                covariance = estimator.sandwich(influence)
            else:
                covariance = estimator.sandwich(estimator.influence(solution))
            reported = carry_covariance(estimator.structure, solution.z, covariance)
        free = int((~estimator.structure.fixed(solution.z)).sum())
        if self.between_clusters and len(estimator.data.clusters) <= free:
            caveats.append(
                f"There are no more clusters than parameters ({free}), so the robust covariance "
                "is singular and its errors are unreliable. Use a smaller model."
            )
        return Uncertainty(name, covariance, reported, caveats, df, inflation)


def _default(estimator: Estimator) -> str:
    if estimator.data.sampling is not None:
        return "sandwich"
    if estimator.structure.margin.parametric or estimator.method == "one-stage":
        return "model"
    return "jackknife" if estimator.data.weight.clip(1).sum() <= _JACKKNIFE_UP_TO else "sandwich"
