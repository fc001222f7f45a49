"""Clustered times as an observed variable of a user's own PyMC model."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors, truncated_graph_inputs
from pytensor.raise_op import Assert

from copmc import copulas
from copmc.arrays import Floats, Groups
from copmc.bayes.custom import cluster_log_likelihood, in_order, unconstrained
from copmc.bayes.observed import AT_ONCE, fixed_value, random_variable, uncompiled
from copmc.errors import DataError
from copmc.likelihood.kind import Kind
from copmc.margins.cox import LOG_ZERO
from copmc.simulation.marshall_olkin import draw_log_cumulative_hazards

_LONGEST = 700.0  # The log of a time near the end of a float's range.


def ClusteredTimes(
    name: str,
    *,
    log_cumulative_hazard: Callable[[Any], Any],
    event: Any,
    cluster: Any,
    copula: str | copulas.Copula,
    params: Mapping[str, Any],
    observed: Any,
    entry: Any = None,
    dims: str | None = None,
) -> Any:
    """An observed variable, with eq. (3) for each cluster and a generator of uncensored times.

    Args:
        name: Its name in the PyMC model at hand.
        log_cumulative_hazard: A function from a vector with a time for each subject to each one's
            marginal log H. It may use any of the model's variables, such as `pm.Data` for
            covariates. The hazard follows by differentiation.
        event: 1 for an event and 0 for censoring, as an array or `pm.Data`.
        cluster: Each subject's cluster label. As `pm.Data` the labels are numbers, and
            `pm.set_data` can then describe new clusters to simulate.
        copula: A name, or an object from `copmc.copulas`.
        params: The copula's parameters, as for `cluster_log_likelihood`.
        observed: Each subject's time to the event or to censoring.
        entry: Each subject's time of delayed entry.
        dims: The name of the subjects' dimension.
    """
    family, margin = copulas.resolve(copula), _Margin(log_cumulative_hazard)
    if not isinstance(cluster, Variable):
        cluster = pd.factorize(np.asarray(cluster).ravel(), sort=True)[0]
        if (cluster < 0).any():
            raise DataError("cluster= must have a label for each subject, none missing.")
    observed, event, cluster = (_tensor(value) for value in (observed, event, cluster))
    times = fixed_value(observed)
    if np.shape(times) != np.shape(fixed_value(cluster)) or not np.all(times >= 0):
        raise DataError("observed= must have a time of 0 or more for each subject, none missing.")
    theta = [_tensor(value) for value in in_order(family, params)]
    entered = [] if entry is None else [_tensor(entry)]
    first, second = len(theta), len(theta) + len(margin.inputs)

    def log_terms(time: Any, *given: Any) -> Any:
        *entry, event, cluster = given[second:]
        log_H, log_hazard = margin.graph(time, given[first:second])
        events, labels = fixed_value(event), fixed_value(cluster)
        terms = cluster_log_likelihood(
            log_hazard=log_hazard,
            log_cumulative_hazard=log_H,
            event=events,
            cluster=labels,
            copula=family,
            params={p.name: value for p, value in zip(family.parameters, given, strict=False)},
            log_entry_cumulative_hazard=margin.graph(entry[0], given[first:second])[0]
            if entry
            else None,
        )
        stale = "event= or cluster= has changed since this was compiled. Compile it again."
        return Assert(stale)(terms, pt.eq(event, events).all(), pt.eq(cluster, labels).all())

    def draw(rng: np.random.Generator, *given: Any) -> Floats:
        *entry, _, cluster = given[second:]
        codes = pd.factorize(cluster, sort=True)[0]
        order, own = np.argsort(codes, kind="stable"), given[first:second]
        eta = [unconstrained(p, v)[0] for p, v in zip(family.parameters, given, strict=False)]
        at_entry = margin.values(entry[0], *own)[0][order] if entry else None
        log_H = np.empty(len(codes))
        log_H[order] = draw_log_cumulative_hazards(
            rng, Kind(family), eta, Groups.from_codes(codes), at_entry
        )
        return margin.time_at(log_H, own)

    parameters = [*theta, *margin.inputs, *entered, event, cluster]
    log_terms(observed, *parameters)  # So that bad input is refused here.
    variable = random_variable("ClusteredTimes", draw, log_terms, parameters, (None,))
    return pm.modelcontext(None).register_rv(variable, name, observed=observed, dims=dims)


def _tensor(value: Any) -> Any:
    return value if isinstance(value, Variable) else pt.as_tensor(np.asarray(value, dtype=float))


class _Margin:
    """A user's log H, cut from its model at `inputs`: the parts that do not depend on time."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._time = pt.dvector()
        # log 0 would spoil the derivatives, even of a term that is not used.
        time = pt.switch(self._time > 0, self._time, 1.0)
        log_H = function(time) if callable(function) else None
        if not isinstance(log_H, Variable) or log_H.ndim != 1 or time not in ancestors([log_H]):
            raise DataError(
                "log_cumulative_hazard= must be a function from a vector of times to a vector, "
                "such as lambda t: log_lambda + rho * pm.math.log(t)."
            )
        cut = truncated_graph_inputs([log_H], [self._time])
        self.inputs = [v for v in cut if v is not self._time and not isinstance(v, Constant)]
        self._slots = [value.type() for value in self.inputs]
        log_H = clone_replace(log_H, dict(zip(self.inputs, self._slots, strict=True)))
        log_hazard = log_H + pt.log(pytensor.grad(log_H.sum(), self._time))
        self._outputs = [pt.switch(self._time > 0, log_H, LOG_ZERO), log_hazard]

    def graph(self, time: Any, inputs: Any) -> list[Any]:
        """log H and the log hazard."""
        given = zip([self._time, *self._slots], [time.astype("float64"), *inputs], strict=True)
        return clone_replace(self._outputs, dict(given))

    @cached_property
    @uncompiled()
    def values(self) -> Any:
        inputs = [self._time, *self._slots]
        return pytensor.function(inputs, self._outputs, mode=AT_ONCE, on_unused_input="ignore")

    def time_at(self, target: Floats, inputs: Any) -> Floats:
        """Newton's method in log time, within a bracket. Infinite where H never gets so far."""
        x = np.zeros(len(target))
        low, high = x - _LONGEST, x + _LONGEST
        for step in range(150):
            log_H, log_hazard = self.values(np.exp(x), *inputs)
            gap = log_H - target
            if (done := (np.abs(gap) < 1e-11) | (high - low < 1e-11)).all():
                break
            short = np.where(np.isnan(gap), x < 0, gap < 0)
            low, high = np.where(short, x, low), np.where(short, high, x)
            newton = x - gap / np.exp(log_hazard - log_H + x)
            # Newton's steps alone can crawl, as down a Gompertz curve.
            useful = (newton > low) & (newton < high) & (step % 3 < 2)
            x = np.where(done, x, np.where(useful, newton, (low + high) / 2))
        return np.where(x > _LONGEST - 1, np.inf, np.exp(x))
