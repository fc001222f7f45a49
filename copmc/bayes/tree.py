"""Draws as the groups of a DataTree, and back."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from copmc.arrays import Floats, Integers
from copmc.bayes.smoothing import SMOOTHING
from copmc.bayes.variables import variables
from copmc.data import Prepared, SurvivalData
from copmc.data.fingerprint import fingerprint
from copmc.data.groups import kinds_of_cluster
from copmc.errors import DataError
from copmc.likelihood.structure import Structure
from copmc.version import __version__

_SAMPLE = ("chain", "draw")
# nutpie's names for its statistics, and those that ArviZ looks for.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}


def _dataset(values: dict[str, Any], **coords: Any) -> xr.Dataset:
    found = xr.Dataset(values, coords)
    return found.assign_coords({d: np.arange(found.sizes[d]) for d in _SAMPLE if d in found.dims})


def subject_order(data: SurvivalData) -> Integers:
    """From the model's subjects to the order of the user's rows."""
    return np.argsort(data.source_row)


def _labels(values: Any) -> Any:
    labels = np.array(values.tolist())
    return labels if labels.dtype.kind in "if" else labels.astype(str)


def by_variable(structure: Structure, values: Floats, smoothing: Floats | None) -> xr.Dataset:
    """A number for each chain, draw and parameter, under the names of the variables."""
    found: dict[str, Any] = {}
    coords: dict[str, Any] = {}
    for name, (places, dimension, labels) in variables(structure).items():
        if dimension is None:
            found[name] = (_SAMPLE, values[..., places[0]])
        else:
            found[name], coords[dimension] = ((*_SAMPLE, dimension), values[..., places]), labels
    if smoothing is not None:
        found[SMOOTHING.name] = (_SAMPLE, smoothing)
    return _dataset(found, **coords)


def parameters(
    prepared: Prepared, structure: Structure, draws: Floats, smoothing: Floats | None = None
) -> xr.Dataset:
    """Working draws, by chain and draw, on the paper's scale and with τ and the ratios."""
    values: dict[str, Any] = {}
    coords: dict[str, Any] = {}
    found = by_variable(structure, structure.constrain(structure.unconstrained(draws)), smoothing)
    if structure.covariates:
        name = structure.ratio.replace(" ", "_")
        with np.errstate(over="ignore"):
            values[name] = np.exp(found["beta"])
    if structure.kind.parameters:
        association = draws[..., structure.association]
        others = list(np.moveaxis(association[..., len(structure.contrast) :], -1, 0))
        first, (groups, design) = association[..., 0], kinds_of_cluster(prepared)
        dims: tuple[str, ...] = _SAMPLE
        if design is not None:
            coords["group"] = groups
            first = association[..., : len(structure.contrast)] @ (design @ structure.contrast).T
            dims, others = (*_SAMPLE, "group"), [value[..., None] for value in others]
            theta = structure.kind.parameters[0]
            values[theta.name] = (dims, theta.constrain(first))
        eta = np.reshape(np.broadcast_arrays(first, *others), (1 + len(others), -1))
        batches = np.array_split(eta, 1 + eta.shape[1] // 200, axis=1)
        taus = np.vstack([np.column_stack(structure.kind.level_taus(*batch)) for batch in batches])
        taus = taus.reshape(*first.shape, -1)
        nested = structure.kind.levels
        values["kendall_tau"] = ((*dims, "level"), taus) if nested else (dims, taus[..., 0])
    return found.assign(values).assign_coords({d: list(labels) for d, labels in coords.items()})


def per_cluster(prepared: Prepared, values: Floats) -> xr.Dataset:
    """A number for each cluster, or for each chain, draw and cluster."""
    dims = (*_SAMPLE, "cluster")[-values.ndim :]
    return _dataset({"time": (dims, values)}, cluster=_labels(prepared.data.cluster_labels))


def log_likelihood(prepared: Prepared, terms: Floats) -> xr.Dataset:
    """A cluster's entry includes its weight, so that the entries sum to the log-likelihood."""
    return per_cluster(prepared, terms * prepared.data.weight)


def event_times(prepared: Prepared, times: Floats) -> xr.Dataset:
    order = subject_order(prepared.data)
    values = {"time": ((*_SAMPLE, "subject"), times[..., order])}
    return _dataset(values, subject=prepared.data.source_row[order])


def statistics(chains: Sequence[xr.Dataset]) -> xr.Dataset:
    return _dataset(
        {
            ours: (_SAMPLE, np.concatenate([chain[theirs].values for chain in chains]))
            for theirs, ours in _STATISTICS.items()
        }
    )


def assemble(prepared: Prepared, structure: Structure, **groups: xr.Dataset) -> xr.DataTree:
    """The given groups, with the observed and the constant data."""
    data, order = prepared.data, subject_order(prepared.data)
    coords = {"subject": data.source_row[order]}
    event = ("subject", data.event[order].astype(np.int64))
    groups["observed_data"] = _dataset({"time": ("subject", data.time[order])}, **coords)
    labels = _labels(prepared.data.cluster_labels)
    # ArviZ's censored plots look for the event indicator here, under the observed variable's name.
    constant: dict[str, Any] = {"time": event, "event": event, "weight": ("cluster", data.weight)}
    constant["cluster_of"] = ("subject", labels[data.clusters.codes[order]])
    for name, times in (("entry", data.entry), ("lower", data.lower), ("start", data.since)):
        if times is not None:
            constant[name] = ("subject", times[order])
    for depth, level in enumerate(data.levels, 1):
        constant[f"level_{depth}_of"] = (
            "subject",
            _labels(level.labels)[level.groups.codes[order]],
        )
    if structure.strata:
        constant["stratum_of"] = ("subject", np.array(structure.strata)[data.stratum[order]])
    if (episodes := data.episodes) is not None:
        constant["subject_of"] = ("row", data.per_row(data.source_row))
        constant |= {"start": ("row", episodes.start), "stop": ("row", episodes.stop)}
    if structure.covariates:
        coords["covariate"] = np.array(structure.covariates)
        constant["design"] = (("row", "covariate"), data.design)
        if episodes is None:
            constant["design"] = (("subject", "covariate"), data.design[order])
    groups["constant_data"] = _dataset(constant, cluster=labels, **coords)
    result = xr.DataTree.from_dict(groups)
    result.attrs = {
        "model": _model(structure),
        "fingerprint": fingerprint(data),
        "layout": json.dumps(_layout(structure).tolist()),
        "copmc_version": __version__,
    }
    return result


def _model(structure: Structure) -> str:
    return f"{structure.kind.name}, {structure.margin.name}"


def _layout(structure: Structure) -> Floats:
    """Numbers that differ between models whose parameters share names but not meanings."""
    knots = [margin.knots for margin in structure.margins]
    return np.concatenate([*knots, structure.centre, structure.scale, structure.contrast.ravel()])


def working_draws(prepared: Prepared, structure: Structure, posterior: Any) -> Floats:
    """The working vectors of a posterior, by chain and draw. It may come from `pm.sample` too."""
    if not isinstance(posterior, xr.DataTree) or "posterior" not in posterior.children:
        raise DataError("Give the DataTree that model.sample() returned.")
    draws, expected = posterior.children["posterior"].to_dataset(), variables(structure)
    own = {"model": _model(structure), "fingerprint": fingerprint(prepared.data)}
    matches = all(posterior.attrs.get(key, value) == value for key, value in own.items())
    layout = _layout(structure)
    stored = (
        np.array(json.loads(posterior.attrs["layout"])) if "layout" in posterior.attrs else layout
    )
    matches &= stored.shape == layout.shape and np.allclose(stored, layout, rtol=1e-9, atol=1e-12)
    draws = draws.expand_dims([d for d in _SAMPLE if d not in draws.dims]).transpose(*_SAMPLE, ...)
    values = np.empty((draws.sizes["chain"], draws.sizes["draw"], structure.size))
    matches &= all(name in expected for name in ("beta", "dependence") if name in draws)
    for name, (places, dimension, labels) in expected.items():
        matches &= name in draws and draws[name].dims == (*_SAMPLE, *filter(None, [dimension]))
        matches = matches and (dimension is None or draws[dimension].values.tolist() == labels)
        if not matches:
            raise DataError(
                "This posterior belongs to another model or to other data. "
                "Use the Model that drew it."
            )
        found = structure.parameters[places[0]].unconstrain(draws[name].values)
        values[..., places] = found.reshape(*values.shape[:2], -1)
    if not np.isfinite(values).all():
        raise DataError(
            "The baseline where every covariate is 0 is beyond the range of a float, so it cannot "
            "be read back from the posterior. Centre the covariates, and sample again."
        )
    return structure.from_unconstrained(values.reshape(-1, structure.size)).reshape(values.shape)
