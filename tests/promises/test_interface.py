"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.promises.interface import interface

RELEASES = sorted((Path(__file__).parent / "stored").glob("interface-*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_every_call_still_binds(released):
    names = interface()["names"]
    assert released["names"].keys() <= names.keys()
    for name, before in released["names"].items():
        if before is None:
            continue
        now = {argument: (kind, default) for argument, kind, default in names[name]}
        positional = [argument for argument, kind, _ in before if kind in POSITIONAL]
        assert list(now)[: len(positional)] == positional, name
        for argument, kind, default in before:
            assert now[argument][0] == kind, (name, argument)
            assert default in (None, now.pop(argument)[1]), (name, argument)
        assert all(default is not None for _, default in now.values()), name


def test_every_command_still_parses(released):
    commands = interface()["commands"]
    for command, flags in released["commands"].items():
        now = commands[command]
        for flag, before in flags.items():
            assert now[flag]["nargs"] == before["nargs"], (command, flag)
            if now[flag]["choices"] is not None:
                assert set(before["choices"]) <= set(now[flag]["choices"]), (command, flag)
        required = {flag for flag in now if now[flag]["required"]}
        assert required <= {flag for flag in flags if flags[flag]["required"]}, command
