"""What a result holds. All but `Origin` can be saved, and none of that is a subject's row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from copmc.arrays import Floats
from copmc.data import Prepared, Schema
from copmc.data.fingerprint import fingerprint
from copmc.estimation import Estimator, Solution
from copmc.estimation.baseline import Baseline, baseline, log_steps, step_structure
from copmc.estimation.semiparametric import Semiparametric
from copmc.structure import Structure

_MOST_GROUPS = 12


@dataclass(frozen=True, eq=False)
class Description:
    """The model, and the outline of the data that it met."""

    structure: Structure
    schema: Schema
    counts: dict[str, int]
    notes: tuple[str, ...]
    fingerprint: str  # Of the outcomes: equal where likelihoods can be compared.
    # The kinds of cluster for which θ and τ are reported, and their rows of the dependence design.
    groups: tuple[str, ...]
    group_design: Floats | None

    @classmethod
    def of(cls, prepared: Prepared, structure: Structure, z: Floats) -> "Description":
        data, sizes = prepared.data, prepared.data.clusters.sizes
        counts = {
            "subjects": len(data.time),
            "events": int(data.event.sum()),
            "clusters": len(sizes),
            "smallest": int(sizes.min()),
            "largest": int(sizes.max()),
            "rows": len(data.design),
            "dropped_rows": prepared.dropped_rows,
        }
        notes = list(prepared.notes)
        for margin, stratum in zip(structure.margins, structure.strata or [None], strict=True):
            if margin.note is not None:
                notes.append(
                    margin.note if stratum is None else f"Stratum {stratum}: {margin.note}"
                )
        groups = _groups(prepared, structure, z)
        return cls(structure, prepared.schema, counts, tuple(notes), fingerprint(data), *groups)


def _groups(
    prepared: Prepared, structure: Structure, z: Floats
) -> tuple[tuple[str, ...], Floats | None]:
    data, encoder = prepared.data, prepared.schema.dependence
    if encoder is None or data.dependence_design is None:
        return ("all",), None
    design = data.dependence_design
    chosen = np.unique(design, axis=0, return_index=True)[1]
    if len(chosen) > max(_MOST_GROUPS, design.shape[1]):
        ranked = np.argsort(structure.eta(z[structure.association], design)[0], kind="stable")
        chosen = ranked[
            np.rint(np.array([0.1, 0.25, 0.5, 0.75, 0.9]) * (len(design) - 1)).astype(int)
        ]
    rows = data.clusters.first[chosen]
    rows = rows if data.episodes is None else data.episodes.subjects.first[rows]
    table = prepared.table[list(encoder.variables)].iloc[rows]
    labels = pd.Index(
        ", ".join(f"{k}={v:.6g}" if isinstance(v, float) else f"{k}={v}" for k, v in row.items())
        or "all"
        for row in table.to_dict("records") or [{}]
    )
    kept = ~labels.duplicated()
    return tuple(labels[kept]), design[chosen[kept]]


@dataclass(frozen=True, eq=False)
class Estimate:
    method: str
    variance: str
    penalised: bool
    z: Floats
    covariance: Floats  # Of z, with zeros for the parameters that are on a boundary.
    reported_covariance: Floats  # On the paper's scale.
    log_likelihood: float
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Origin:
    """The data and the computation behind a fit."""

    prepared: Prepared
    estimator: Estimator
    solution: Solution

    @cached_property
    def generating(self) -> tuple[Structure, Floats]:
        """The fitted model with its baseline, which a Cox fit keeps apart from its parameters."""
        estimator, solution = self.estimator, self.solution
        if isinstance(estimator, Semiparametric):
            return step_structure(estimator), np.append(log_steps(estimator, solution), solution.z)
        return estimator.structure, solution.z

    @cached_property
    def steps(self) -> tuple[Structure, Baseline] | None:
        if isinstance(self.estimator, Semiparametric):
            return self.generating[0], baseline(self.estimator, self.solution)
        return None
