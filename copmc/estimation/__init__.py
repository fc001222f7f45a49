"""The estimators and their variances."""

from copmc.data.survival import SurvivalData
from copmc.estimation.cox_joint import OneStageCox
from copmc.estimation.estimator import Estimator, Solution
from copmc.estimation.parametric import OneStage, Penalty, TwoStage
from copmc.estimation.semiparametric import Semiparametric
from copmc.likelihood.structure import Structure

__all__ = ["Estimator", "Penalty", "Solution", "estimator_for"]


def estimator_for(
    method: str, structure: Structure, data: SurvivalData, penalty: Penalty | None = None
) -> Estimator:
    if not structure.margin.parametric:
        return (OneStageCox if method == "one-stage" else Semiparametric)(structure, data)
    return (
        OneStage(structure, data, penalty) if method == "one-stage" else TwoStage(structure, data)
    )
