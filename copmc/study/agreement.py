"""Whether this installation would give the results that a study's folder holds.

A version number cannot tell: most upgrades change no result, and one of NumPy may change them all.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

from copmc.errors import DataError
from copmc.output import plain
from copmc.parallel import Workers
from copmc.progress import Progress
from copmc.study.folder import Folder
from copmc.study.plan import Plan
from copmc.study.replicate import Record, replicate

# Above what an optimiser's stopping rule leaves open, and far below any Monte Carlo error.
_RELATIVE, _ABSOLUTE = 1e-4, 1e-5
_SHOWN = 10


def check_agreement(store: Folder, plan: Plan, workers: Workers) -> None:
    """Compute some stored results again, and raise if they differ. Nothing is written."""
    stored = {(r["design"], r["replicate"]): r for r in _sample(store.records(plan))}
    designs = {design.name: design for design in plan.designs}
    tasks = [(designs[name], plan.estimators, plan.random_seed, number) for name, number in stored]
    fresh = {}
    with (
        Progress("Checking stored results", len(tasks), show=workers.progressbar) as progress,
        closing(workers.stream(replicate, tasks)) as records,
    ):
        for record in records:
            fresh[record["design"], record["replicate"]] = record
            progress.advance()

    found: dict[str, str] = {}
    for (name, number), old in stored.items():
        for part, change in _changes(old, fresh[name, number]):
            found.setdefault(f'design "{name}", {part}', f"replicate {number}: {change}")
    if found:
        listed = [f"{where} ({plain(change)})" for where, change in found.items()]
        more = f"; and {len(listed) - _SHOWN} more" * (len(listed) > _SHOWN)
        raise DataError(
            f'The study in "{plain(store.path)}" was begun by copmc {plain(store.plan().version)}, '
            f"and this installation's results would differ for {'; '.join(listed[:_SHOWN])}{more}. "
            "All stored results are kept, and can still be summarised. Finish the study with the "
            "installation that began it, or run it in another folder."
        )


def _sample(records: Iterable[Record]) -> Iterator[Record]:
    """Of each design the first, middle and last, and the first to fail and to warn."""
    designs = defaultdict(list)
    for record in sorted(records, key=lambda record: record["replicate"]):
        designs[record["design"]].append(record)
    for own in designs.values():
        yield from (own[0], own[len(own) // 2], own[-1])
        for sign in ("error", "warnings"):
            yield from [r for r in own if any(fit.get(sign) for fit in r["fits"].values())][:1]


def _changes(old: Record, new: Record) -> Iterator[tuple[str, str]]:
    for count in ("subjects", "events"):
        if old.get(count) != new.get(count):
            yield "the data sets", f"{old.get(count, 0)} {count}, now {new.get(count, 0)}"
            return
    for name, fit in old["fits"].items():
        for change in _differences(fit, new["fits"][name], ()):
            yield f'estimator "{name}"', change


def _differences(old: Any, new: Any, path: tuple[str, ...]) -> Iterator[str]:
    """The wording of messages is no result, and neither is what only the new record has."""
    what = " ".join(path) or "the fit"
    if new is None:
        yield f"{what} is no longer given"
    elif not isinstance(old, dict):
        close = isinstance(old, float) and isinstance(new, float)
        if not (
            math.isclose(old, new, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE) if close else old == new
        ):
            yield f"{what} was {old:.6}, now {new:.6}" if close else f"{what} was {old}, now {new}"
    elif ("error" in old) != ("error" in new):
        yield f"{what} failed, and now succeeds" if "error" in old else f"{what} now fails"
    elif "error" not in old:
        for key in old:
            if key != "warnings":
                yield from _differences(old[key], new.get(key), (*path, key))
