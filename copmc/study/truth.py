"""The true values against which an estimator is judged."""

import numpy as np

from copmc import copulas
from copmc.study.design import Design
from copmc.study.encoding import decode_margin
from copmc.study.estimator import Estimator
from copmc.study.replicate import TAU


def true_values(design: Design, estimator: Estimator) -> dict[str, float]:
    """Only for parameters that mean the same in the design and in the fitted model.

    Gumbel's θ is no estimate of Clayton's, nor is an effect on time one of an effect on the hazard.
    """
    copula, margin = copulas.resolve(design.copula), estimator.margin or design.margin
    same_effects = decode_margin(margin).proportional == decode_margin(design.margin).proportional
    association = [parameter.name for parameter in copula.parameters]

    def comparable(name: str) -> bool:
        if name.startswith("beta["):
            return same_effects
        if name in association or name.startswith("dependence["):
            return estimator.copula in (None, design.copula)
        return margin == design.margin

    values = {name: value for name, value in design.params.items() if comparable(name)}
    if design.dependence is None:
        eta = [np.array([p.checked(design.params[p.name])]) for p in copula.parameters]
        tau = float(np.ravel(copula.kendall_tau(*eta))[0])
        values[TAU] = round(tau, 12)  # Exactly 0 at independence.
    return values
