"""From a user's new subjects, mates and frailties to what predictions are conditioned on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.data import Encoded, Schema, encode
from copmc.data.columns.table import Table
from copmc.data.spelling import listing
from copmc.errors import DataError
from copmc.inference.ensemble import Ensemble
from copmc.likelihood.structure import Structure
from copmc.prediction.beliefs import Belief, GivenMates, Population, Stated
from copmc.prediction.conditional import Conditional
from copmc.prediction.mates import Observed, match, require_levels
from copmc.prediction.times import numbers, snapped, snapped_data


@dataclass(frozen=True)
class Knowledge:
    """A user's arguments that say what is known of the new subjects."""

    given: Any = None
    survived: Any = None
    frailty: Any = None

    @property
    def has_mates(self) -> bool:
        if isinstance(self.given, Mapping):
            return any(np.size(column) for column in self.given.values())
        sized = isinstance(self.given, list) or hasattr(self.given, "shape")
        return self.given is not None and not (sized and not len(self.given))


def conditional(
    ensemble: Ensemble, schema: Schema, new: Any, known: Knowledge
) -> tuple[Conditional, pd.Index]:
    """The new subjects in the user's order, and their labels."""
    structure, averaged = ensemble.structure, known.frailty is None and not known.has_mates
    # Where θ comes from the mates or plays no part, the new subjects may leave out its covariates.
    variables = () if schema.dependence is None else schema.dependence.variables
    stated = bool(variables) and new is not None and all(map(Table(new).matches, variables))
    needed = stated or (averaged and structure.kind.conditional)
    encoded = encode(schema if needed else replace(schema, dependence=None), new, outcomes=False)
    labels, subjects = encoded.labels, encoded.data.singletons().select(encoded.order)
    subjects, resumed = snapped_data(structure, subjects), None
    so_far = np.full(len(labels), -np.inf)
    if known.survived is not None:
        so_far = snapped(structure, for_each(labels, "survived=", known.survived, schema))

    belief: Belief = Stated(np.zeros(len(labels)))
    if known.frailty is not None:
        belief = Stated(log_frailties(structure, labels, known))
    elif known.has_mates:
        belief = _given_mates(ensemble, schema, encoded, known.given)
        if schema.recurrent:
            history = belief.mates.data
            end = history.clusters.spread(history.clusters.max(history.time))[belief.places.mate]
            so_far = end if known.survived is None else so_far
            resumed = np.minimum(so_far, end)
    elif structure.kind.conditional:
        belief = Population(structure, subjects.dependence_design)
    return Conditional(structure, subjects, so_far, belief, resumed), labels


def for_each(labels: pd.Index, name: str, values: Any, schema: Schema | None = None) -> Floats:
    if isinstance(values, pd.Series) and labels.is_unique and set(values.index) == set(labels):
        values = values.loc[labels]
    found = numbers(name, values, schema)
    if found.shape not in ((1,), (len(labels),)):
        raise DataError(f"{name} must be one number, or one for each of the {len(labels)}.")
    return np.broadcast_to(found, len(labels))


def log_frailties(structure: Structure, labels: pd.Index, known: Knowledge) -> Floats:
    if not structure.kind.conditional:
        raise DataError(
            "frailty= belongs to a frailty model, and this is a copula. To predict for a known "
            "cluster, give its observed subjects as given=."
        )
    if known.has_mates:
        raise DataError("Give either frailty= or given=: mates say no more about a known frailty.")
    if isinstance(known.frailty, str):
        raise DataError("In a prediction, frailty= is the frailty's value, such as 1, not its law.")
    values = for_each(labels, "frailty=", known.frailty)
    if not values.all():
        raise DataError("frailty= multiplies the hazard, so it must be positive, such as 1 or 2.")
    return np.log(values)


def _given_mates(ensemble: Ensemble, schema: Schema, new: Encoded, given: Any) -> GivenMates:
    observed = encode(schema, given, outcomes=True)
    require_levels(schema, observed, "given=")
    require_levels(schema, new, "new")
    mates, places = Observed(ensemble.structure, observed.data, ensemble.z), match(new, observed)
    own, theirs = (data.singletons().dependence_design for data in (new.data, observed.data))
    if own is not None and theirs is not None and np.any(own != theirs[places.mate]):
        assert schema.dependence is not None
        raise DataError(
            "The new subjects and their given mates differ in "
            f"{listing(schema.dependence.variables)}, which sets the dependence and so must be the "
            "same throughout a cluster."
        )
    return GivenMates(mates, places.select(new.order))
