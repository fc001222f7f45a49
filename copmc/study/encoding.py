"""Laws, copulas and margins as plain JSON values, and back. Reading one runs no user's code."""

import json
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from copmc import copulas, margins
from copmc.errors import DataError, unknown_name
from copmc.output import plain


def as_json(what: str, value: Any) -> Any:
    """A copy made of dictionaries, lists, text and finite numbers."""
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=lambda item: item.tolist()))
    except (AttributeError, TypeError, ValueError):
        raise DataError(
            f"{what} cannot be stored with the study. Use only text and finite numbers."
        ) from None


def check_name(kind: str, name: object) -> None:
    if not isinstance(name, str) or not name.strip() or plain(name) != name:
        raise DataError(f"Each {kind} needs one line of text as its name, not {name!r}.")


def encode_copula(copula: Any) -> str:
    found = copulas.resolve(copula)
    if copulas.FAMILIES.get(found.name) is not type(found):
        raise DataError(
            f"A study stores its copula by name, so it cannot use {type(found).__name__}. Choose "
            "a built-in copula, or write a loop over copmc.simulate."
        )
    return found.name


def encode_margin(margin: Any) -> dict[str, Any]:
    found = decode_margin(margin) if isinstance(margin, Mapping) else margins.resolve(margin)
    if margins.FAMILIES.get(found.name) is not type(found):
        raise DataError(
            f"A study stores its margin by name, so it cannot use {type(found).__name__}. Choose "
            "a built-in margin, or write a loop over copmc.simulate."
        )
    return as_json("margin=", {"name": found.name, **found.options})


def decode_margin(stored: Mapping[str, Any]) -> margins.Margin:
    options = dict(stored)
    family = type(margins.resolve(str(options.pop("name", ""))))
    try:
        return family(**options)
    except TypeError:
        raise DataError(
            f'The margin "{family.name}" does not take the options {options}. '
            f"See copmc.margins.{family.__name__}."
        ) from None


def encode_law(what: str, law: Any) -> dict[str, Any]:
    """`{"law": name, **arguments}` for a SciPy distribution, frozen or already in that form."""
    if hasattr(law, "dist") and hasattr(law, "kwds"):
        family = law.dist
        if family.name in _families() and type(family) is type(_families()[family.name]):
            names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
            law = {"law": family.name, **dict(zip(names, law.args, strict=False)), **law.kwds}
    if not isinstance(law, Mapping) or "law" not in law:
        raise DataError(
            f"{what} must be a law that can be stored: one of SciPy's own distributions, as "
            'scipy.stats.bernoulli(0.5) or {"law": "bernoulli", "p": 0.5}.'
        )
    stored = as_json(what, dict(law))
    numbers = all(isinstance(value, Real) for key, value in stored.items() if key != "law")
    try:
        valid = numbers and not np.isnan(decode_law(stored).support()).any()
    except TypeError:
        valid = False
    if not valid:
        raise DataError(
            f"{what} has missing, unknown or impossible arguments: {plain(stored)}. "
            f"See scipy.stats.{plain(stored['law'])}."
        )
    return stored


def decode_law(stored: Mapping[str, Any]) -> Any:
    arguments, families = dict(stored), _families()
    name = str(arguments.pop("law"))
    if name not in families:
        raise unknown_name("law", name, families)
    return families[name](**arguments)


def _families() -> dict[str, Any]:
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    return {name: value for name, value in vars(stats).items() if isinstance(value, kinds)}
