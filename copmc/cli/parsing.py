"""A strict argument parser, and the kinds of value that flags take."""

import argparse
import difflib
import math
import re
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from copmc.errors import DataError
from copmc.output import plain


class _Once(argparse.Action):
    """Stores a value. A second one would silently replace the first, so it is refused."""

    def __call__(
        self, parser: Any, namespace: argparse.Namespace, values: Any, flag: str | None = None
    ) -> None:
        if self.dest in parser.seen:
            parser.error(f"{flag} is given twice. Give it once")
        parser.seen.add(self.dest)
        setattr(namespace, self.dest, self.gather(values))

    def gather(self, values: Any) -> Any:
        return values


class _Joined(_Once):
    def gather(self, values: Any) -> Any:
        return [item for part in values for item in part]


class Parser(argparse.ArgumentParser):
    """Flags are spelt in full and given once, and a mistake gets a short message."""

    def __init__(self, **options: Any) -> None:
        options["allow_abbrev"] = False
        super().__init__(**options)
        self.seen: set[str] = set()
        self.register("action", None, _Once)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        self.seen = set()
        arguments, unknown = super().parse_known_args(args, namespace)
        if unknown:
            flag = unknown[0].partition("=")[0]
            near = difflib.get_close_matches(flag, self._option_string_actions, 1)
            hint = "Put quotes around a name or formula with spaces"
            for listed, parts in (("--cluster", "levels"), ("--covariates", "columns")):
                if (listed, flag) in zip(args or (), (args or ())[2:], strict=False):
                    hint += f", and join the {parts} of {listed} with commas"
            if flag.startswith("-"):
                hint = f"The nearest flag is {near[0]}" if near else "There is no such flag"
            self.error(f"cannot use {' '.join(unknown)}. {hint}")
        return arguments, unknown

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {plain(message)}. See `{self.prog} --help`.\n")


def number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f'"{text}" is not a finite number, such as 2.5')


def probability(text: str) -> float:
    if not 0 < (value := number(text)) < 1:
        raise argparse.ArgumentTypeError(f'"{text}" is not between 0 and 1. Write 95% as 0.95')
    return value


def whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch("[0-9]{1,100}", text) or int(text) < least:
            raise argparse.ArgumentTypeError(f'"{text}" is not a whole number of at least {least}')
        return int(text)

    return parse


def several(kind: Callable[[str], Any]) -> dict[str, Any]:
    """The settings of a flag that takes a list, separated by spaces or commas."""

    def parse(text: str) -> list[Any]:
        if re.search(",0[0-9]", text):
            raise argparse.ArgumentTypeError(
                f'"{text}" is ambiguous, as a comma separates values. Write 1000 or 1.05'
            )
        return [kind(part) for part in text.replace(",", " ").split() or [text]]

    return {"nargs": "+", "type": parse, "action": _Joined}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of these options that the user gave. The library holds the others' defaults."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def refuse(arguments: argparse.Namespace, names: Iterable[str], condition: str) -> None:
    """Raise if any of these options is given. `condition` completes "It has no effect"."""
    for name in given(arguments, names):
        raise DataError(f"{flag(name)} has no effect {condition}. Change that, or leave it out.")
