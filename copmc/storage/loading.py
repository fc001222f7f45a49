"""Reading a saved result. Nothing in the file is run, and nothing in it is trusted."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from copmc import copulas, margins
from copmc.arrays import Floats
from copmc.combinations import METHODS
from copmc.data import Schema
from copmc.data.formulas.encoder import expect
from copmc.errors import DataError
from copmc.estimation.baseline import Baseline
from copmc.estimation.checks import Check
from copmc.estimation.fallback import Fallback
from copmc.estimation.records import Description, Estimate
from copmc.estimation.variance import VARIANCES
from copmc.likelihood import kinds
from copmc.likelihood.structure import Structure
from copmc.output import PathLike, plain
from copmc.storage.saving import FORMAT, VERSION, checksum

_MAX_BYTES = 2**30
_COUNTS = ("subjects", "events", "clusters", "smallest", "largest", "rows", "dropped_rows")


class _NeedsCopulaError(DataError):
    pass


class SavedFit(NamedTuple):
    description: Description
    estimate: Estimate
    steps: tuple[Structure, Baseline] | None
    safer: Fallback | None


class SavedPosterior(NamedTuple):
    description: Description
    draws: Floats
    warnings: tuple[str, ...]


def read(path: PathLike, copula: copulas.Copula | None) -> SavedFit | SavedPosterior:
    name = plain(path)
    try:
        file = Path(path).expanduser()
        if not file.is_file() or file.stat().st_size > _MAX_BYTES:
            raise OSError("it is no file, or is larger than 1 GiB")
        document = json.loads(file.read_bytes())
    except OSError as error:
        raise DataError(
            f'Cannot read "{name}": {error.strerror or error}. Check the path.'
        ) from error
    except (ValueError, RecursionError) as error:
        raise DataError(f'"{name}" is not a saved fit, or is damaged: it is not JSON.') from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f'"{name}" is not a saved fit. Write one with fit.save() or --save.')
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise DataError(
            f'"{name}" has format version {version}, which is newer than this copmc reads '
            f"({VERSION}). Upgrade copmc."
        )
    try:
        _require(version in range(1, VERSION + 1), "version")
        _require(document["checksum"] == checksum(document), "checksum")
        return _result(document, copula)
    except _NeedsCopulaError as error:
        raise DataError(str(error)) from None
    except (KeyError, TypeError, ValueError, IndexError, OverflowError, RecursionError) as error:
        reason = f"{error} is absent" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise DataError(f'"{name}" is damaged ({plain(reason)}). Fit and save it again.') from error


def _require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"its {what} cannot be right")


def _array(stored: dict[str, Any], name: str, *shape: int, finite: bool = True) -> Floats:
    values = np.array(expect(stored[name], list), dtype=float).reshape(shape)
    _require(not finite or np.isfinite(values).all(), name)
    return values


def _texts(values: Any) -> tuple[str, ...]:
    return tuple(expect(value, str) for value in expect(values, list))


def _copula(stored: dict[str, Any], given: copulas.Copula | None) -> copulas.Copula:
    name = plain(expect(stored["name"], str))
    if given is None and expect(stored["custom"], bool):
        raise _NeedsCopulaError(
            f'The fit uses a generator of your own, "{name}", and a file holds no code. '
            "Load it with copmc.load(path, copula=YourCopula())."
        )
    found = copulas.resolve(name if given is None else given)
    if found.name != stored["name"]:
        raise _NeedsCopulaError(f'The fit uses the copula "{name}", not "{found.name}".')
    return found


def _description(document: dict[str, Any], copula: copulas.Copula | None) -> Description:
    schema, model = Schema.from_json(document["data"]), expect(document["model"], dict)
    margin = margins.FAMILIES[model["margin"]["name"]](**model["margin"]["options"])
    if (cure := model.get("cured")) is not None:
        names = () if schema.cure is None else schema.cure.columns
        centre, scale = (_array(cure, key, len(names)) for key in ("centre", "scale"))
        _require((scale > 0).all(), "scale")
        margin = margins.Cure(margin).over(names, centre, scale)
    placed = []
    for stored in expect(model["baselines"], list):
        unit, knots = float(stored["unit"]), _array(stored, "knots", -1)
        _require(0 < unit < np.inf and (np.diff(knots, prepend=0) > 0).all(), "baseline")
        placed.append(margin.placed(unit, knots))
    _require(len(placed) == max(len(schema.strata_levels), 1), "baselines")
    columns = schema.covariates.columns
    dependence = () if schema.dependence is None else schema.dependence.columns
    count = max(len(dependence), 1)
    family = _copula(model["copula"], copula)
    structure = Structure(
        kinds.choose(family, model["copula"].get("frailty"), schema.cluster_columns),
        tuple(placed),
        schema.strata_levels,
        columns,
        _array(model, "centre", len(columns)),
        _array(model, "scale", len(columns)),
        dependence,
        _array(model, "contrast", count, count),
        expect(model["saturated"], bool),
        tuple(expect(k, int) for k in model.get("empty_strata", ())),
    )
    _require(set(structure.empty) <= set(range(len(placed))), "empty strata")
    _require((structure.scale > 0).all() and structure.size < 5_000, "scale")
    groups = _texts(model["groups"])
    _require(len(groups) == 1 or (groups and dependence), "groups")
    return Description(
        structure,
        schema,
        {name: expect(model["counts"][name], int) for name in _COUNTS},
        _texts(model["notes"]),
        expect(model["fingerprint"], str),
        groups,
        _array(model, "group_design", len(groups), count) if dependence else None,
    )


def _result(document: dict[str, Any], copula: copulas.Copula | None) -> SavedFit | SavedPosterior:
    description = _description(document, copula)
    structure, size = description.structure, description.structure.size
    if document["kind"] == "posterior":
        draws = _array(document, "draws", len(document["draws"]), size)
        _require(len(draws) and structure.margin.parametric, "draws")
        return SavedPosterior(description, draws, _texts(document["warnings"]))
    stored = document["estimate"]
    estimate = Estimate(
        stored["method"],
        stored["variance"],
        expect(stored["penalised"], bool),
        _array(stored, "z", size),
        _array(stored, "covariance", size, size),
        _array(stored, "reported_covariance", size, size, finite=False),
        float(stored["log_likelihood"]),
        _texts(stored["warnings"]),
        None if stored.get("df") is None else _array(stored, "df", size),
        tuple(map(_check, expect(stored.get("checks", []), list))),
    )
    _require(document["kind"] == "fit" and estimate.method in METHODS, "kind")
    _require(
        estimate.variance in VARIANCES and (estimate.covariance.diagonal() >= 0).all(), "variance"
    )
    steps = None if structure.margin.parametric else _steps(document["steps"], structure)
    _require(estimate.df is None or (estimate.df > 0).all(), "df")
    safer, count = document.get("fallback"), len(structure.covariates)
    if safer is not None:
        _require(safer["method"] in METHODS, "fallback")
        safer = Fallback(safer["method"], *(_array(safer, n, count) for n in Fallback._fields[1:]))
    return SavedFit(description, estimate, steps, safer)


def _check(stored: dict[str, Any]) -> Check:
    name, advice = _texts([stored["name"], stored["advice"]])
    numbers = float(stored["statistic"]), float(stored["limit"])
    return Check(name, *numbers, expect(stored["passed"], bool), advice)


def _steps(stored: dict[str, Any], structure: Structure) -> tuple[Structure, Baseline]:
    knots = [_array({"knots": part}, "knots", -1) for part in stored["knots"]]
    _require(len(knots) == len(structure.margins), "knots")
    _require(all(len(part) and (np.diff(part) >= 0).all() for part in knots), "knots")
    count, size = sum(len(part) - 1 for part in knots), structure.size
    grid = _array(stored, "grid", -1).astype(np.intp)
    baseline = Baseline(
        _array(stored, "log_values", count),
        _array(stored, "slopes", size, count),
        _array(stored, "covariance", size, size),
        _array(stored, "residual", count),
        grid,
        _array(stored, "correlation", len(grid), len(grid)),
    )
    placed = tuple(structure.margin.placed(1.0, part) for part in knots)
    return replace(structure, margins=placed, empty=()), baseline
