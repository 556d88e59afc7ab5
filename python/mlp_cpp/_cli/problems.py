"""From the command line to a Problem: an example, or a name in the user's own file or module."""

import argparse
import ast
import contextlib
import difflib
import importlib
import inspect
import re
import runpy
import sys
import warnings
from pathlib import Path
from typing import Any

from .. import examples
from .._stating.problem import Problem
from . import values
from .known import Known, known_values


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem",
        help="an example, FILE.py:NAME or MODULE:NAME, where NAME (default: problem) is a Problem "
        "or a function that returns one",
    )
    group = parser.add_argument_group("parameters of an example or of your function")
    group.add_argument("--dim", type=values.integer, help="dimension")
    group.add_argument("--T", type=values.number, help="horizon")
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
    example = values.spelled(name, examples.__all__)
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
    for key, text in args.set:
        default = signature.parameters[key].default if key in signature.parameters else None
        parameters[key] = _value(key, text, default, is_example)
        if type(default) in (int, float) and (advice := values.comma_advice(text)):
            doubt = (
                f"--set {key}: {text} reads as two numbers. {advice}. For a list, write [{text}]"
            )
            warnings.warn(doubt, stacklevel=1)
    try:
        problem = source(**parameters)
    except Exception as error:
        for advice in filter(None, (values.comma_advice(text) for _, text in args.set)):
            error.add_note(advice)
        raise
    if not isinstance(problem, Problem):
        raise TypeError(f"{name} returned {problem!r:.60}: return a Problem")
    return problem, known_values(example, **parameters) if is_example else []


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip().replace("-", "_"), value


def _value(name: str, text: str, default: Any, is_example: bool) -> Any:
    """A Python literal, or else a string. Where a number is expected, any spelling of one."""
    try:
        literal = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        literal = text
    try:
        if name == "dim" or (is_example and type(default) is int):
            return values.integer(text) if isinstance(literal, float) else literal
        if is_example or type(default) in (int, float):
            values.refuse_decimal_comma(text)
            if isinstance(literal, str):
                with contextlib.suppress(argparse.ArgumentTypeError):
                    return values.share(text)
    except argparse.ArgumentTypeError as error:
        raise ValueError(f"--set {name}: {error}") from None
    return literal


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
    is_file = where.lower().endswith(".py")
    if not named and not is_file:
        names = [each.replace("_", "-") for each in examples.__all__]
        close = difflib.get_close_matches(spec.lower(), names, n=1)
        raise ValueError(
            f"there is no example {spec!r}{f'; did you mean {close[0]}?' if close else '.'} "
            "`mlp-cpp examples` lists them, and your own problem is FILE.py:NAME"
        )
    try:
        namespace = _run_file(Path(where)) if is_file else _import(where)
    except SystemExit as ending:
        raise RuntimeError(
            f'{where} exited while loading: put its script under `if __name__ == "__main__":`'
        ).with_traceback(ending.__traceback__) from None
    if name not in namespace:
        found = [key for key, value in namespace.items() if isinstance(value, Problem)]
        advice = f"its problems are {', '.join(found)}" if found else "define it as a Problem"
        raise ValueError(f"{where} has no {name!r}: {advice}")
    return namespace[name]


def _run_file(path: Path) -> dict[str, Any]:
    if not path.is_file() and path.with_suffix(".py").is_file():
        path = path.with_suffix(".py")  # as on a file system that ignores case
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    sys.path.insert(0, str(path.resolve().parent))
    # The module is not left importable, so its functions travel to a cluster by value.
    return runpy.run_path(str(path), run_name="__mlp_model__")


def _import(module: str) -> dict[str, Any]:
    sys.path.insert(0, "")  # as `python -m mlp_cpp` has it
    return vars(importlib.import_module(module))
