"""The model as PyMC sees it: the reported parameters, and a likelihood that reads them."""

from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from copmc.arrays import Floats, Integers
from copmc.bayes import tree
from copmc.bayes.declared import Law, LevelsLink, Link
from copmc.bayes.observed import fixed_value, random_variable
from copmc.bayes.priors import Priors
from copmc.bayes.scales import Scale
from copmc.bayes.terms import Terms
from copmc.bayes.variables import variables
from copmc.data import SurvivalData
from copmc.errors import DataError
from copmc.likelihood.structure import Structure
from copmc.simulation.replicates import EventTimes


class _Part(NamedTuple):
    """A random variable: a reported variable, or some of its elements."""

    places: Integers
    link: Link
    value: Any

    @property
    def unconstrained(self) -> Any:
        return self.link.unconstrain(self.value)


def build(priors: Priors, data: SurvivalData, observed: bool = False) -> pm.Model:
    structure, named = priors.structure, variables(priors.structure)
    coords = {dimension: labels for _, dimension, labels in named.values() if dimension}
    # The priors' values, from the reported ones.
    scale = priors.scale.against(Scale.reported(structure))
    with pm.Model(coords=coords) as model:
        parts = _random_variables(model, priors, scale)
        whole = []
        for name, (places, dimension, _) in named.items():
            if name not in model.named_vars:
                own = [part for part in parts if part.places[0] in places]
                pm.Deterministic(name, _joined(own, [part.value for part in own]), dims=dimension)
            whole.append(_Part(places, _link(structure, places, dimension), model[name]))
        values = _joined(whole, [part.unconstrained for part in whole])
        _working_names(priors, scale, values)
        terms = Terms(structure, data)
        if observed:
            _observe(model, priors, data, terms, values)
        else:
            pm.Potential("likelihood", terms.operation(values))
    return model


def _link(structure: Structure, places: Integers, dimension: str | None) -> Link:
    return (LevelsLink if dimension == "level" else Link)(structure.parameters[places[0]])


def _joined(parts: list[_Part], values: list[Any]) -> Any:
    """One vector, in the order of the parameters."""
    order = np.argsort(np.concatenate([part.places for part in parts]))
    joined = pt.concatenate([pt.atleast_1d(value) for value in values])
    joined = joined if (order == np.arange(len(order))).all() else joined[order]
    return pt.specify_shape(joined, len(order))


def _random_variables(model: pm.Model, priors: Priors, scale: Scale) -> list[_Part]:
    structure, named = priors.structure, variables(priors.structure)
    parts: list[_Part] = []
    for places, prior in priors.chosen:
        name = prior.parameter.name
        whole = name in named and len(places) == len(named[name].places)
        label = name if whole or name not in named else f"{name}_others"
        dimension = named[name].dimension if whole else None
        value = prior.register(model, label, name in structure.names, dimension)
        parts.append(_Part(places, Link(prior.parameter), value))
    walk = priors.walk
    smoothing = None if walk is None else walk.prior.register(model, "smoothing", True, None)

    rest = {name: v.places[priors.by_default[v.places]] for name, v in named.items()}
    rest = {name: places for name, places in rest.items() if len(places)}
    reads = (scale.A != 0) | (scale.B != 0)
    needs = {
        name: [other for other in rest if other != name and reads[np.ix_(own, rest[other])].any()]
        for name, own in rest.items()
    }
    for name in TopologicalSorter(needs).static_order():
        places, (every, dimension, _) = rest[name], named[name]
        link = _link(structure, places, dimension)
        law, mu, sigma = _default(priors, scale, places, link, dimension is None, parts, smoothing)
        whole = len(places) == len(every)
        value = model.register_rv(
            law.variable(mu, sigma),
            name if whole else f"{name}_others",
            dims=(dimension,) if whole and dimension else None,
            default_transform=law,
        )
        parts.append(_Part(places, link, value))
    return parts


def _default(
    priors: Priors,
    scale: Scale,
    places: Integers,
    link: Link,
    scalar: bool,
    known: list[_Part],
    smoothing: Any,
) -> tuple[Law, Any, Any]:
    """The law of these reported values given the known ones, with its location and its scale."""
    defaults, inverse = priors.defaults, np.linalg.inv(scale.A[np.ix_(places, places)])
    shape = () if scalar else (len(places),)
    mu: Any = _brief(inverse @ (defaults.centre - scale.c)[places])
    for part in known:
        for matrix, function in ((scale.A, pt.as_tensor), (scale.B, pt.exp)):
            if (slopes := inverse @ matrix[np.ix_(places, part.places)]).any():
                mu = mu - _times(slopes, function(part.unconstrained))
    diagonal = np.array_equal(inverse, np.diag(np.abs(inverse.diagonal())))
    spread = defaults.scale[places]
    sigma: Any = _brief(spread * inverse.diagonal() if diagonal else spread)
    if priors.walk is not None and (steps := np.isin(places, priors.walk.steps)).any():
        sigma = sigma * pt.switch(steps, smoothing, 1.0)
    logistic, mixing = defaults.logistic[places].reshape(shape), None if diagonal else inverse
    return Law(link, logistic, spread.reshape(shape), mixing, priors.flat), mu, sigma


def _brief(values: Floats) -> Floats:
    """One number if all are the same, which PyMC then prints."""
    return values[0] if (values == values[0]).all() else values


def _times(matrix: Floats, vector: Any) -> Any:
    """The product, as a scalar if all rows are the same. Sums compile faster than `pt.dot`."""
    rows = _brief(matrix)
    return (rows * vector).sum(axis=-1) if vector.ndim else rows[..., 0] * vector


def _working_names(priors: Priors, scale: Scale, values: Any) -> None:
    """The values on which the default priors are declared."""
    logistic, centre = priors.defaults.logistic & (not priors.flat), priors.defaults.centre
    y = (scale.A * values).sum(axis=1) + (scale.c - centre * priors.flat)
    if scale.B.any():
        y = y + (scale.B * pt.exp(values * scale.curved)).sum(axis=1)
    for name, chosen in (("working", ~logistic), ("working_copula", logistic)):
        if len(places := np.flatnonzero(priors.by_default & chosen)):
            pm.Deterministic(name, y[places])


def _observe(
    model: pm.Model, priors: Priors, data: SurvivalData, terms: Terms, values: Any
) -> None:
    structure, order = priors.structure, tree.subject_order(data)
    model.add_coord("subject", data.source_row[order])

    def draw(rng: np.random.Generator, values: Floats) -> Floats:
        z = np.minimum(terms.working(values), structure.bounds[1])
        return EventTimes(structure, data).draw(rng, z)[order]

    def log_terms(times: Any, values: Any) -> Any:
        if not np.array_equal(fixed_value(times), data.time[order]):
            raise DataError(
                'The variable "time" has a density only for the times that it was built with. '
                "For other data make a new Model, or use copmc.ClusteredTimes."
            )
        return terms.operation(values)

    variable = random_variable("ClusteredTimes", draw, log_terms, [values], order.shape)
    model.register_rv(variable, "time", observed=data.time[order], dims=("subject",))
