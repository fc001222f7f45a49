"""The `copmc` command. Each subcommand is a module with `add_arguments` and `run`.

Nothing heavy is imported until the arguments are parsed, so that help and mistakes answer at once.
"""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from copmc.cli import terminal
from copmc.cli.parsing import Parser
from copmc.cli.wording import with_flags
from copmc.errors import ConvergenceError, DataError
from copmc.version import __version__

_COMMANDS = {
    "fit": "Fit a copula or frailty model to a data file.",
    "sample": "Draw from the posterior of such a model.",
    "check": "Check a model's assumptions and predictions.",
    "compare": "Rank copulas, frailties and margins on one data file.",
    "predict": "Predict for new subjects from a saved fit.",
    "study": "Run a simulation study.",
    "demo": "Show the three estimators on data that ship with the package.",
}
_REFUSED, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    command = words[0] if words and words[0] in _COMMANDS else None
    terminal.tolerate_any_encoding()
    try:
        status = _run(words, command)
        terminal.flush()
    except (DataError, ConvergenceError) as error:
        terminal.tell(f"Error: {with_flags(str(error), command)}")
        return _REFUSED
    except MemoryError:
        terminal.tell("Error: Memory ran out. Use fewer rows, parameters, draws or times.")
        return _REFUSED
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain there.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    return status


def _run(words: list[str], command: str | None) -> int:
    try:
        arguments = _parser(command).parse_args(words or ["--help"])
    except SystemExit as stop:
        return int(stop.code or 0) if words else _REFUSED
    with terminal.warnings_as_text(command):
        return import_module(f"copmc.cli.{command}").run(arguments) or 0


def _parser(command: str | None) -> Parser:
    parser = Parser(
        prog="copmc",
        description="Archimedean copula models for clustered survival data.",
        epilog="Start with `copmc demo`. `copmc COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"copmc {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in _COMMANDS.items():
        own = commands.add_parser(name, help=purpose, description=purpose)
        if name == command:
            import_module(f"copmc.cli.{name}").add_arguments(own)
    return parser
