"""Scores for clusters that the fit has not seen, with and without each subject's mates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from copmc.arrays import Floats, Integers
from copmc.data import Prepared
from copmc.errors import ConvergenceError, DataError, whole_number
from copmc.estimation import estimator_for
from copmc.estimation.baseline import generating
from copmc.estimation.peaks import Peaks
from copmc.inference.history import History, log_population, seen_until
from copmc.likelihood.hazards import Hazards
from copmc.likelihood.structure import Structure
from copmc.parallel import Workers
from copmc.prediction.scores import Known, as_known_at, check_follow_up, checked_times
from copmc.prediction.times import numbers
from copmc.simulation import Seed, generator, seed_sequence


@dataclass(frozen=True, eq=False)
class _Folds:
    prepared: Prepared
    structure: Structure
    method: str
    fold: Integers  # Of each cluster.
    landmark: float
    times: Floats

    def _fitted(self, number: int) -> tuple[Structure, Floats]:
        data = self.prepared.data.select(np.flatnonzero(self.fold != number))
        whole = self.prepared.data
        if len(np.unique(data.stratum[data.event])) < len(np.unique(whole.stratum[whole.event])):
            raise DataError(
                f"Fold {number + 1} holds all the events of a stratum, so the other folds cannot "
                "predict it. Join that stratum to another, or use more folds."
            )
        estimator = estimator_for(self.method, self.structure, data)
        try:
            solution = Peaks(estimator, estimator.solve()).search().ranked[0]
        except ConvergenceError as error:
            raise ConvergenceError(
                f"The model cannot be fitted without fold {number + 1}, so use more folds or a "
                f"simpler model. {error}"
            ) from error
        return generating(estimator, solution)

    def predict(self, number: int) -> Floats:
        """Risks without and with the mates, by times, by the fold's subjects."""
        structure, z = self._fitted(number)
        data = self.prepared.data.select(np.flatnonzero(self.fold == number))
        check_follow_up(structure, data, self.times)
        subjects, everyone = as_known_at(data, self.landmark), np.arange(len(data.time))
        with np.errstate(all="ignore"):
            log_H = np.array(
                [
                    Hazards(structure, subjects, np.full(len(everyone), time)).log_cumulative(z)
                    for time in (self.landmark, *self.times)
                ]
            )
            H = np.exp(log_population(structure, z, data, log_H))
            alone = with_mates = H[1:] - H[0] * (self.landmark > 0)
            if self.landmark > 0 and structure.kind.parameters:
                history = History(structure, z, seen_until(data, self.landmark))
                with_mates = np.array([history.still_to_come(everyone, row) for row in log_H[1:]])
        return -np.expm1(-np.array([alone, with_mates]))


def cross_validate(
    prepared: Prepared,
    structure: Structure,
    method: str,
    times: Any,
    landmark: Any,
    folds: int,
    random_seed: Seed,
    workers: Workers,
) -> pd.DataFrame:
    data, at = prepared.data, numbers("times", times, prepared.schema)
    if at.ndim != 1:
        raise DataError("times must be one time or a flat list of them.")
    given = numbers("landmark=", at.min() / 2 if landmark is None else landmark, prepared.schema)
    if given.size > 1 or given.item() >= at.min():
        raise DataError(f"landmark= must be one time before all of the times ({at.min():g}).")
    if (count := len(data.clusters)) < 4:
        raise DataError(f"Cross-validation needs at least 4 clusters, and there are {count}.")
    # Two clusters in a fold are the fewest from which the AUC can take a pair.
    folds = whole_number("folds", folds, 2, count // 2)
    horizons = checked_times(data, at)
    try:
        (start,) = checked_times(data, given.ravel())
    except DataError as error:
        raise DataError(f"landmark= cannot be {given.item():g}. {error}") from None

    fold = generator(seed_sequence(random_seed)).permutation(count) % folds
    task = _Folds(prepared, structure, method, fold, start, horizons)
    of_subject, risks = data.clusters.spread(fold), np.empty((2, len(at), len(data.time)))
    for number, found in enumerate(workers.map("Cross-validation", task.predict, folds)):
        risks[..., of_subject == number] = found

    scored = (data.time > start) | (start == 0)
    known = Known(data.time[scored], data.event[scored], data.subject_weight[scored])
    # Two folds' models differ by chance, and against their outcomes, so a pair must share one.
    groups = of_subject[scored], data.clusters.codes[scored]
    rows = [
        [value for risk in risks[:, k] for value in known.scores(time, risk[scored], groups)]
        for k, time in enumerate(horizons)
    ]
    columns = ["brier", "auc", "brier_with_mates", "auc_with_mates"]
    table = pd.DataFrame(rows, index=pd.Index(at, name="time"), columns=columns)
    return table.assign(landmark=start, subjects=int(scored.sum()))
