"""What a result holds. All but `Origin` can be saved, and none of that is a subject's row."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from copmc.arrays import Floats
from copmc.data import Prepared, Schema
from copmc.data.fingerprint import fingerprint
from copmc.data.groups import kinds_of_cluster
from copmc.estimation import Estimator, Solution
from copmc.estimation.baseline import Baseline, baseline, generating
from copmc.estimation.checks import Check
from copmc.estimation.cox_joint import OneStageCox
from copmc.estimation.joint_baseline import joint_baseline
from copmc.estimation.semiparametric import Semiparametric
from copmc.estimation.variance import Uncertainty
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
        data, sizes = prepared.unsplit, prepared.unsplit.clusters.sizes
        copies = np.ones(len(sizes)) if (data.count.round(9) % 1).any() else data.count
        counts = {
            "subjects": round(float(sizes @ copies)),
            "events": round(float(data.events_per_cluster @ copies)),
            "clusters": round(copies.sum()),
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
        if (data.count.round(9) % 1).any():
            notes.append("Weights are taken as counts. Give survey weights as sampling_weights=.")
        exact = data.event if data.lower is None else data.event & (data.lower == data.time)
        times = data.time.compress(exact)
        share = np.unique(times[:: 1 + len(times) // 20_000], return_counts=True)[1]
        if structure.kind.parameters and share @ (share - 1.0) > 0.04 * share.sum() ** 2:
            notes.append(
                "The times are heavily tied, but the model takes them to be exact. That can bias "
                "theta. If they are rounded, give the unit as resolution= with a parametric "
                "margin. Bootstrap intervals also allow for the ties."
            )
        groups = kinds_of_cluster(prepared)
        return cls(
            structure, prepared.schema, counts, tuple(notes), fingerprint(prepared.unsplit), *groups
        )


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
    df: Floats | None = None  # Of each reported parameter's t reference, if it has one.
    checks: tuple[Check, ...] = ()


@dataclass(frozen=True, eq=False)
class Origin:
    """The data and the computation behind a fit."""

    prepared: Prepared
    estimator: Estimator
    solution: Solution
    errors: Uncertainty

    @cached_property
    def generating(self) -> tuple[Structure, Floats]:
        """The fitted model with its baseline, which a Cox fit keeps apart from its parameters."""
        return generating(self.estimator, self.solution)

    @cached_property
    def steps(self) -> tuple[Structure, Baseline] | None:
        estimator, errors = self.estimator, self.errors
        if isinstance(estimator, Semiparametric):
            found = baseline(estimator, self.solution)
        elif isinstance(estimator, OneStageCox):
            found = joint_baseline(estimator, self.solution, errors.variance != "model")
        else:
            return None
        if errors.df is not None:
            residual = found.residual * errors.inflation
            found = replace(found, covariance=errors.covariance, residual=residual)
        return self.generating[0], found
