"""Writing a result as JSON. docs/formats.md describes the file, and `loading` reads it."""

import hashlib
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from copmc import copulas, margins
from copmc.arrays import Floats
from copmc.errors import DataError
from copmc.estimation.baseline import Baseline
from copmc.estimation.fallback import Fallback
from copmc.estimation.records import Description, Estimate
from copmc.estimation.reported import estimates
from copmc.likelihood.structure import Structure
from copmc.output import PathLike, atomic_path

FORMAT, VERSION = "copmc-fit", 2


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity, so those become text."""
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return repr(float(value)) if isinstance(value, float) and not np.isfinite(value) else value


def _fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _model(description: Description) -> dict[str, Any]:
    structure = description.structure
    margin, cure = structure.margin, None
    if type(margin) is margins.Cure:
        cure = {"centre": margin.centre, "scale": margin.scale}
        margin = margin.latency
    if margins.FAMILIES.get(margin.name) is not type(margin):
        raise DataError("Only a fit with one of the package's own margins can be saved.")
    return {
        "copula": {
            "name": structure.copula.name,
            "custom": copulas.FAMILIES.get(structure.copula.name) is not type(structure.copula),
            "frailty": structure.kind.options["frailty"],
        },
        "empty_strata": structure.empty,
        "margin": {"name": margin.name, "options": margin.options},
        "cured": cure,
        "baselines": [{"unit": margin.unit, "knots": margin.knots} for margin in structure.margins],
        "centre": structure.centre,
        "scale": structure.scale,
        "contrast": structure.contrast,
        "saturated": structure.saturated,
        "groups": description.groups,
        "group_design": description.group_design,
        "counts": description.counts,
        "notes": description.notes,
        "fingerprint": description.fingerprint,
    }


def checksum(document: dict[str, Any]) -> str:
    """Of the content and not the layout, so that a change of line ends does no harm."""
    content = {key: value for key, value in document.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _write(path: PathLike, source: Path | None, description: Description, **parts: Any) -> None:
    document = {"format": FORMAT, "version": VERSION, **_plain(parts)}
    document |= {"model": _plain(_model(description)), "data": description.schema.to_json()}
    document["checksum"] = checksum(document)
    text = json.dumps(document, allow_nan=False, indent=1 if parts.get("steps") is None else None)
    with atomic_path(path, inputs=[source]) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def save_fit(
    path: PathLike,
    source: Path | None,
    description: Description,
    estimate: Estimate,
    steps: tuple[Structure, Baseline] | None,
    safer: Fallback | None,
) -> None:
    structure, stored = description.structure, None
    if steps is not None:
        stored = {"knots": [margin.knots for margin in steps[0].margins], **_fields(steps[1])}
    params = dict(zip(structure.names, estimates(structure, estimate.z).tolist(), strict=True))
    _write(
        path,
        source,
        description,
        kind="fit",
        params=params,
        estimate=_fields(estimate) | {"checks": [check._asdict() for check in estimate.checks]},
        fallback=safer and safer._asdict(),
        steps=stored,
    )


def save_posterior(
    path: PathLike,
    source: Path | None,
    description: Description,
    draws: Floats,
    warnings: tuple[str, ...],
) -> None:
    _write(path, source, description, kind="posterior", draws=draws, warnings=warnings)
