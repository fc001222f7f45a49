"""Several fits to the same data, in one ranked table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from copmc.combinations import check_unweighted
from copmc.errors import DataError
from copmc.results.fit import Fit


def compare(fits: Sequence[Any] | Mapping[str, Any]) -> pd.DataFrame:
    """Rank fits, given as a list or by name. The best is first.

    One-stage fits, of copulas and frailties alike, are ranked by AIC, and those with Cox margins
    only among themselves. Two-stage fits can be ranked only among copulas on the very
    same first stage, by the second stage's likelihood with a charge for each parameter, which is
    a guide and not a true AIC. Posteriors from `Model.sample` are ranked by leaving out clusters
    (`arviz.compare`). Anything else is refused, since its likelihoods are not comparable.
    """
    if not isinstance(fits, Mapping | list | tuple) or not fits:
        raise DataError("compare() takes a list of fits, or a dict of them by name.")
    items = list(fits.values() if isinstance(fits, Mapping) else fits)
    if all(hasattr(item, "log_likelihood") and hasattr(item, "posterior") for item in items):
        return _compare_posteriors(_names(fits, [item.attrs.get("model") for item in items]), items)
    if not all(isinstance(item, Fit) for item in items):
        raise DataError(
            "compare() takes results of Model.fit, or results of Model.sample: not both."
        )
    _check_comparable(items)
    structures = [fit._structure for fit in items]
    table = pd.DataFrame(
        {
            "copula": [structure.kind.name for structure in structures],
            "margin": [structure.margin.name for structure in structures],
            "parameters": [structure.size for structure in structures],
            "log_likelihood": [fit.log_likelihood for fit in items],
        }
    )
    table.index = pd.Index(
        _names(fits, list(table["copula"] + ", " + table["margin"])), name="model"
    )
    name = "aic" if items[0].method == "one-stage" else "pseudo_aic"
    table[name] = 2 * (table["parameters"] - table["log_likelihood"])
    table["difference"] = table[name] - table[name].min()
    taus = (fit.kendall_tau for fit in items)
    table["kendall_tau"] = [tau if isinstance(tau, float) else np.nan for tau in taus]
    table["warnings"] = [len(fit.warnings) for fit in items]
    return table.sort_values(name, kind="stable")


def _names(fits: Any, defaults: list[Any]) -> list[str]:
    if isinstance(fits, Mapping):
        return list(fits)
    return [
        str(name) if defaults.count(name) == 1 else f"{name} ({k + 1})"
        for k, name in enumerate(defaults)
    ]


def _different_data() -> DataError:
    return DataError(
        "These fits are not to the same data: their subjects, times, events, entries or weights "
        'differ, so their likelihoods are not comparable. With missing="drop", drop the same rows '
        "for all of them first."
    )


def _baselines(fit: Fit) -> tuple[Any, ...] | None:
    """What fixes the jumps of a Cox baseline, which no criterion counts."""
    structure = fit._structure
    if structure.margin.parametric:
        return None
    return repr(structure.margin), fit._description.schema.strata, structure.strata


def _check_comparable(fits: list[Fit]) -> None:
    if len({fit._description.fingerprint for fit in fits}) > 1:
        raise _different_data()
    if any(fit._estimate.penalised for fit in fits):
        raise DataError(
            "A fit with priors does not maximise the likelihood, so it has no AIC. Compare fits "
            "without priors, or posteriors from Model.sample."
        )
    for fit in fits:
        check_unweighted(fit._description.schema, "a ranking", "Test terms with test_covariates().")
    if len({_baselines(fit) for fit in fits}) > 1:
        raise DataError(
            "These likelihoods are not comparable: a Cox baseline has a parameter for each event "
            "time of each stratum. Compare Cox fits with the same strata and rule for ties among "
            'themselves, or use margin="spline" for all.'
        )
    if all(fit.method == "one-stage" for fit in fits):
        return

    def first_stage(fit: Fit) -> tuple[Any, ...]:
        structure = fit._structure
        return fit.method, repr(structure.margin), structure.strata, structure.covariates

    margins = [fit._estimate.z[fit._structure.marginal] for fit in fits]
    same = len({first_stage(fit) for fit in fits}) == 1
    if not same or not all(np.allclose(z, margins[0], atol=1e-7) for z in margins):
        raise DataError(
            "These likelihoods are not comparable: a two-stage fit does not maximise the full "
            'likelihood. Compare fits with method="one-stage", or two-stage fits that differ in '
            "the copula alone."
        )


def _compare_posteriors(names: list[str], posteriors: list[Any]) -> pd.DataFrame:
    import arviz as az

    if len({posterior.attrs.get("fingerprint") for posterior in posteriors}) > 1:
        raise _different_data()
    clusters = [posterior["constant_data"]["cluster_of"] for posterior in posteriors]
    if not all(np.array_equal(values, clusters[0]) for values in clusters):
        raise DataError("These posteriors have different clusters, or rows in a different order.")
    return az.compare(dict(zip(names, posteriors, strict=True)), round_to="none")
