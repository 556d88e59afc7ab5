"""From the command line to a Problem: an example, or a name in the user's own file or module."""

import argparse
import ast
import difflib
import importlib
import inspect
import re
import runpy
import sys
from pathlib import Path
from typing import Any

from .. import examples
from .._known import Known, known_values
from .._problem import Problem


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem",
        help="an example, FILE.py:NAME or MODULE:NAME, where NAME (default: problem) is a Problem "
        "or a function that returns one",
    )
    group = parser.add_argument_group("parameters of an example or of your function")
    group.add_argument("--dim", type=int, help="dimension")
    group.add_argument("--T", type=float, help="horizon")
    group.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other parameter; repeat it for several",
    )


def load(args: argparse.Namespace) -> tuple[Problem, list[Known]]:
    """The problem, and the known values of its u(0, x0)."""
    parameters = _parameters(args)
    name = args.problem
    example = name.replace("-", "_")
    is_example = example in examples.__all__
    source = getattr(examples, example) if is_example else _users_object(name)
    if isinstance(source, Problem):
        if parameters:
            raise ValueError(
                f"{name} is a finished Problem, so {', '.join(parameters)} cannot be set: "
                "name a function that takes parameters and returns a Problem"
            )
        return source, []
    if not callable(source):
        raise TypeError(f"{name} is {source!r:.60}: name a Problem or a function that returns one")
    signature = inspect.signature(source)
    try:
        signature.bind(**parameters)
    except TypeError as error:
        accepted = ", ".join(signature.parameters) or "none"
        raise TypeError(f"{name}: {error}. Its parameters, for --set, are: {accepted}") from None
    problem = source(**parameters)
    if not isinstance(problem, Problem):
        raise TypeError(f"{name} returned {problem!r:.60}: return a Problem")
    return problem, known_values(example, **parameters) if is_example else []


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    try:
        return name.replace("-", "_"), ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name.replace("-", "_"), value


def _parameters(args: argparse.Namespace) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    flags = [(name, value) for name in ("dim", "T") if (value := getattr(args, name)) is not None]
    for name, value in flags + args.set:
        if name in parameters:
            raise ValueError(f"{name} is given twice: keep one")
        parameters[name] = value
    return parameters


def _users_object(spec: str) -> Any:
    named = re.fullmatch(r"(.+):(\w+)", spec)
    where, name = named.groups() if named else (spec, "problem")
    if not named and not where.endswith(".py"):
        names = [each.replace("_", "-") for each in examples.__all__]
        close = difflib.get_close_matches(spec, names, n=1)
        raise ValueError(
            f"there is no example {spec!r}{f'; did you mean {close[0]}?' if close else '.'} "
            "`mlp-cpp examples` lists them, and your own problem is FILE.py:NAME"
        )
    try:
        namespace = _run_file(Path(where)) if where.endswith(".py") else _import(where)
    except SystemExit as stop:
        raise RuntimeError(
            f'{where} exited while loading: put its script under `if __name__ == "__main__":`'
        ).with_traceback(stop.__traceback__) from None
    if name not in namespace:
        found = [key for key, value in namespace.items() if isinstance(value, Problem)]
        advice = f"its problems are {', '.join(found)}" if found else "define it as a Problem"
        raise ValueError(f"{where} has no {name!r}: {advice}")
    return namespace[name]


def _run_file(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    sys.path.insert(0, str(path.resolve().parent))
    # The module is not left importable, so its functions travel to a cluster by value.
    return runpy.run_path(str(path), run_name="__mlp_model__")


def _import(module: str) -> dict[str, Any]:
    sys.path.insert(0, "")  # as `python -m mlp_cpp` has it
    return vars(importlib.import_module(module))
