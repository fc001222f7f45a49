"""All that fixes a study's results, and the file that holds it."""

import json
from collections import Counter
from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import Any

from copmc.errors import DataError, unknown_name, whole_number
from copmc.output import PathLike, plain
from copmc.study.design import Design
from copmc.study.estimator import Estimator
from copmc.version import __version__

FORMAT = 1
_KEYS = ("format", "copmc", "random_seed", "designs", "estimators")


@dataclass(frozen=True)
class Plan:
    designs: tuple[Design, ...]
    estimators: tuple[Estimator, ...]
    random_seed: int | None
    version: str | None = __version__

    @classmethod
    def of(cls, designs: Any, estimators: Any, random_seed: Any) -> "Plan":
        seed = whole_number("random_seed", random_seed, 0)
        return cls(_named(Design, designs), _named(Estimator, estimators), seed)

    @classmethod
    def read(cls, path: PathLike) -> "Plan":
        """From a file that a user wrote, or from a study's own."""
        try:
            stored = json.loads(Path(path).expanduser().read_bytes(), object_pairs_hook=_unique)
            return cls._decode(stored)
        except DataError as error:
            raise DataError(f'In "{plain(path)}": {error}') from None
        except OSError as error:
            raise DataError(
                f'Cannot read "{plain(path)}": {error.strerror}. Check the path.'
            ) from None
        except (ValueError, RecursionError) as error:
            raise DataError(f'"{plain(path)}" is not valid JSON: {error}. Correct it.') from None

    @classmethod
    def _decode(cls, stored: Any) -> "Plan":
        if not isinstance(stored, dict) or not {"designs", "estimators"} <= stored.keys():
            raise DataError('A study needs an object with the lists "designs" and "estimators".')
        if stored.get("format", FORMAT) != FORMAT:
            raise DataError(
                f"The format is {stored['format']!r}, and this copmc reads format {FORMAT}. "
                "Upgrade copmc."
            )
        for key in stored.keys() - _KEYS:
            raise unknown_name("key", plain(key), _KEYS)
        seed = stored.get("random_seed")
        return cls(
            _named(Design, _objects(Design, stored["designs"])),
            _named(Estimator, _objects(Estimator, stored["estimators"])),
            None if seed is None else whole_number("random_seed", seed, 0),
            stored.get("copmc"),
        )

    def text(self) -> str:
        designs, estimators = map(asdict, self.designs), map(asdict, self.estimators)
        values = FORMAT, self.version, self.random_seed, list(designs), list(estimators)
        return json.dumps(dict(zip(_KEYS, values, strict=True)), indent=2) + "\n"

    def difference(self, other: "Plan") -> str | None:
        """The first thing in this plan that makes it another study than `other`."""
        if self.random_seed != other.random_seed:
            return f"its random_seed is {self.random_seed}, not {other.random_seed}"
        for kind in ("design", "estimator"):
            ours, theirs = (
                {item.name: asdict(item) for item in getattr(plan, kind + "s")}
                for plan in (self, other)
            )
            for name in ours | theirs:
                if name not in ours or name not in theirs:
                    return f'it {"also has the" if name in ours else "has no"} {kind} "{name}"'
                for option, value in ours[name].items():
                    given = theirs[name][option]
                    # Covariates and levels are drawn in turn, so their order changes the data.
                    reordered = option.endswith(("covariates", "subclusters")) and list(
                        value
                    ) != list(given)
                    if value != given or reordered:
                        return f'its {kind} "{name}" has {option}={value!r:.200}'
        return None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise DataError(f'"{plain(key)}" is given twice in one object. Keep one.')
    return dict(pairs)


def _named(kind: type, given: Any) -> tuple[Any, ...]:
    word = kind.__name__.lower()
    items = tuple(given) if hasattr(given, "__iter__") else (given,)
    if not items or not all(isinstance(item, kind) for item in items):
        raise DataError(f"{word}s must be one or more of copmc.study.{kind.__name__}.")
    name, count = Counter(item.name for item in items).most_common(1)[0]
    if count > 1:
        raise DataError(f'{count} {word}s are named "{name}". Give each a name of its own.')
    return items


def _objects(kind: type, stored: Any) -> list[Any]:
    word, options, made = kind.__name__.lower(), {field.name: field for field in fields(kind)}, []
    if not isinstance(stored, list) or not all(isinstance(item, dict) for item in stored):
        raise DataError(f'"{word}s" must be a list of objects.')
    for number, item in enumerate(stored, 1):
        try:
            for key in item.keys() - options.keys():
                raise unknown_name("option", plain(key), options)
            for key, field in options.items():
                if field.default is MISSING and key not in item:
                    raise DataError(f'"{key}" is missing. Add it.')
            made.append(kind(**item))
        except DataError as error:
            raise DataError(f"{word} {number}: {error}") from None
    return made
