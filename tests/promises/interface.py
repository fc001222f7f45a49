"""What programs may rely on: the public names, their arguments, and the command line's flags.

At a release, `python -m tests.promises.interface > tests/promises/stored/interface-N.json`.
"""

import argparse
import inspect
import json
from importlib import import_module

import copmc
from copmc.cli import _COMMANDS


def _arguments(item):
    """Each argument's name, kind and default. Results are not made by their constructors."""
    if not callable(item) or item in (copmc.Fit, copmc.PosteriorFit):
        return None
    try:
        parameters = inspect.signature(item).parameters.values()
    except ValueError:  # An exception's.
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def _visit(name, item, found):
    found[name] = _arguments(item)
    if inspect.ismodule(item):
        for member in item.__all__:
            _visit(f"{name}.{member}", getattr(item, member), found)
    elif inspect.isclass(item) and not issubclass(item, BaseException):
        # A margin's methods are not in the manual. A copula's are, for subclasses.
        documented = ".margins." not in name and (".copulas." not in name or "Copula" in name)
        for member in dir(item) if documented else ():
            if not member.startswith("_"):
                found[f"{name}.{member}"] = _arguments(getattr(item, member))


def _flags(command):
    parser = argparse.ArgumentParser()
    import_module(f"copmc.cli.{command}").add_arguments(parser)
    return {
        flag: {
            "required": action.required,
            "nargs": action.nargs,
            "choices": action.choices and list(action.choices),
        }
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def interface():
    names = {}
    _visit("copmc", copmc, names)
    return {"names": names, "commands": {command: _flags(command) for command in _COMMANDS}}


def _lines(entries):
    return ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())


if __name__ == "__main__":
    parts = (f'"{key}": {{\n{_lines(entries)}\n}}' for key, entries in interface().items())
    print("{" + ",\n".join(parts) + "}")
