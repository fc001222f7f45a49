"""Simulation studies: how estimators behave on data drawn from known designs."""

from copmc.study.design import Design
from copmc.study.estimator import Estimator
from copmc.study.presets import paper
from copmc.study.runner import run
from copmc.study.tables import summary

__all__ = ["Design", "Estimator", "paper", "run", "summary"]
