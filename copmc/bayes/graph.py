"""The model as PyMC sees it."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import copmc.bayes.backend  # noqa: F401
from copmc.bayes.priors import Priors
from copmc.bayes.variables import variables
from copmc.data import SurvivalData
from copmc.likelihood.terms import Likelihood


def build(priors: Priors, data: SurvivalData) -> pm.Model:
    """Parameters with default or flat priors are free on the working scale, with no transform.

    So the maximum under flat priors is the MLE. Each reported parameter is there by its name.
    """
    structure, defaults, named = priors.structure, priors.defaults, variables(priors.structure)
    coords = {dimension: labels for _, dimension, labels in named.values() if dimension}
    with pm.Model(coords=coords) as model:
        y = pt.zeros(structure.size)
        if priors.flat:
            y = defaults.centre + pm.Flat("working", shape=structure.size)
        laws = {"working": (pm.Normal, False), "working_copula": (pm.Logistic, True)}
        for name, (law, logistic) in laws.items():
            places = np.flatnonzero(priors.by_default & (defaults.logistic == logistic))
            if len(places) and not priors.flat:
                y = y[places].set(law(name, defaults.centre[places], defaults.scale[places]))
        for places, prior in priors.chosen:
            name = prior.parameter.name
            whole = name in named and len(places) == len(named[name].places)
            label = name if whole or name not in named else f"{name}_others"
            dimension = named[name].dimension if whole else None
            value = prior.register(model, label, name in structure.names, dimension)
            y = y[places].set(prior.parameter.unconstrain(value))
        z = priors.to_working(y)

        A, B, c = structure.affine
        unconstrained = pt.dot(A, z) + pt.dot(B, pt.exp(z * B.any(axis=0))) + c
        for name, (places, dimension, _) in named.items():
            if name not in model.named_vars:
                values = unconstrained[places if dimension else places[0]]
                pm.Deterministic(
                    name, structure.parameters[places[0]].constrain(values), dims=dimension
                )
        pm.Potential("likelihood", Likelihood(structure, data).full(z) * data.weight)
    return model
