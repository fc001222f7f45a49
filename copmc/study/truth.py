"""The true values against which an estimator is judged."""

from typing import Any

import numpy as np

from copmc.study.design import Design
from copmc.study.encoding import decode_margin
from copmc.study.estimator import Estimator
from copmc.study.replicate import tau_names


def true_values(design: Design, estimator: Estimator) -> dict[str, float]:
    """Only for parameters that mean the same in the design and in the fitted model.

    Gumbel's θ is no estimate of Clayton's, nor is an effect on time one of an effect on the hazard,
    nor a ratio that is conditional on the cluster one of the population's.
    """
    true, (fitted, columns) = design._kind, estimator._model(design)
    margin = estimator.margin or design.margin
    same_reading = true.conditional == fitted.conditional
    same_law = same_reading and true.copula.name == fitted.copula.name
    association = [parameter.name for parameter in true.parameters]

    def comparable(name: str) -> bool:
        if name.startswith("beta["):
            return same_reading and _ratio(margin) == _ratio(design.margin)
        if name.startswith("dependence["):
            return same_law
        return name not in association and same_reading and margin == design.margin

    values = {name: value for name, value in design.params.items() if comparable(name)}
    # Leaving out outer levels keeps the inner ones' meaning. Leaving out an inner one mixes two.
    if columns != design._columns[-len(columns) :]:
        return values
    if same_law and fitted.parameters:
        pairs = zip(fitted.parameters, association[-len(fitted.parameters) :], strict=True)
        values |= {own.name: design.params[name] for own, name in pairs if name in design.params}
    if design.dependence is None:
        eta = [np.array([p.checked(design.params[p.name])]) for p in true.parameters]
        levels = [[each] for each in eta] if true.levels else [eta]
        for name, own in zip(tau_names(columns), levels[-len(columns) :], strict=True):
            tau = float(np.ravel(true.copula.kendall_tau(*own))[0])
            values[name] = round(tau, 12)  # Exactly 0 at independence.
    return values


def _ratio(stored: dict[str, Any]) -> tuple[bool, str | None]:
    margin = decode_margin(stored)
    return margin.proportional, None if margin.proportional else getattr(margin, "ratio", None)
