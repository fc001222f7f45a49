"""What a result holds. All but `Origin` can be saved, and none of that is a subject's row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copmc.arrays import Floats
from copmc.data import Prepared, Schema
from copmc.data.fingerprint import fingerprint
from copmc.data.groups import kinds_of_cluster
from copmc.estimation import Estimator, Solution
from copmc.estimation.baseline import Baseline, baseline, log_steps, step_structure
from copmc.estimation.semiparametric import Semiparametric
from copmc.likelihood.structure import Structure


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
    def of(cls, prepared: Prepared, structure: Structure) -> "Description":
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
        if (data.weight % 1).any():
            notes.append(
                "Weights are taken as counts. For survey weights the errors are not valid."
            )
        times = data.time[data.event]
        share = np.unique(times[:: 1 + len(times) // 20_000], return_counts=True)[1]
        if structure.kind.parameters and share @ (share - 1.0) > 0.04 * share.sum() ** 2:
            notes.append(
                "The times are heavily tied, but the model takes them to be exact. That can bias "
                "theta. Bootstrap intervals allow for the ties."
            )
        groups = kinds_of_cluster(prepared)
        return cls(structure, prepared.schema, counts, tuple(notes), fingerprint(data), *groups)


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
