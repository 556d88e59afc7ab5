"""The `mlp-cpp` command: each module named after a subcommand has `configure` and `run`."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from .. import _core
from .._errors import ConvergenceWarning
from . import examples, learn, reproduce, solve
from .failures import Exit, describe
from .values import spelled

_COMMANDS = {"solve": solve, "learn": learn, "examples": examples, "reproduce": reproduce}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII locale has no ±
    parser, flags = _parser()
    words = _respell(sys.argv[1:] if argv is None else argv, flags)
    args = parser.parse_args(_attach_negative_values(words))
    if args.cmake_dir:
        print(Path(_core.__file__).resolve().parent / "lib" / "cmake" / "mlp")
        return Exit.SUCCESS
    if args.command is None:
        parser.error(f"give a command: {', '.join(_COMMANDS)}")
    try:
        with warnings.catch_warnings():
            # Each command reports an unmet request itself.
            warnings.simplefilter("ignore", ConvergenceWarning)
            status: Exit = _COMMANDS[args.command].run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("mlp-cpp: interrupted", file=sys.stderr)
        return Exit.INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.BROKEN_PIPE
    except Exception as error:
        if args.traceback:
            raise
        print(f"mlp-cpp: error: {describe(error)}", file=sys.stderr)
        return Exit.MISTAKE
    return status


def _parser() -> tuple[argparse.ArgumentParser, list[str]]:
    """The parser, and the flags of all its commands."""
    # No abbreviations: one that works today would break when an option is added.
    parser = argparse.ArgumentParser(
        prog="mlp-cpp",
        description="Solve nonlinear parabolic PDEs and BSDEs by multilevel Picard iteration.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mlp-cpp {_core.version}")
    parser.add_argument(
        "--cmake-dir", action="store_true", help="print the mlp_DIR for CMake's find_package(mlp)"
    )
    commands = parser.add_subparsers(dest="command", title="commands")
    for name, module in _COMMANDS.items():
        summary = module.__doc__
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.configure(command)
        command.add_argument("--traceback", action="store_true", help="show an error in full")
    parsers = (parser, *commands.choices.values())
    return parser, [flag for each in parsers for flag in each._option_string_actions]


def _respell(argv: Sequence[str], flags: list[str]) -> list[str]:
    """Turn `Solve --Max_Time` into `solve --max-time`. Single letters keep their case, since --t
    and --T differ."""
    words = [spelled(word, _COMMANDS) for word in argv[:1]] + list(argv[1:])
    for i, word in enumerate(words):
        if found := re.fullmatch(r"(--\w[\w-]+)(=.*)?", word):
            words[i] = spelled(found[1], flags) + (found[2] or "")
    return words


def _attach_negative_values(argv: Sequence[str]) -> list[str]:
    """Turn `--x -1,2` into `--x=-1,2`, since argparse takes -1,2 and -1e-3 for options."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words
