"""From the command line to the points and the tolerances, which only the problem can judge."""

import argparse
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._stating.problem import Problem
from . import values


class Typed(NamedTuple):
    """A list with its text, since only its length tells 0,5 the pair from 0,5 the half."""

    text: str
    numbers: list[float]
    labels: list[str] | None = None

    def require_length(self, flag: str, size: str, length: int) -> None:
        if len(self.numbers) not in (1, length):
            choices = "1" if length == 1 else f"1 or {length}"
            fault = f"{flag} has {len(self.numbers)} numbers but {size} is {length}: give {choices}"
            raise ValueError(". ".join(filter(None, [fault, values.comma_advice(self.text)])))


def configure_points(add: Callable[..., Any]) -> None:
    add(
        "--x",
        type=_point,
        action="append",
        metavar="X,...",
        help="the point: one number for all coordinates, one each, or LABEL=X for each; repeat it "
        "for several points",
    )
    add("--t", type=values.number, default=0.0, metavar="TIME", help="the time (default: 0)")
    add("--m", type=values.numbers, metavar="M,...", help="the memory then (default: its m0)")


def configure_tolerances(add: Callable[..., Any]) -> None:
    add("--atol", type=_absolute, help="absolute tolerance, or one per component")
    add(
        "--rtol",
        type=_relative,
        help="relative tolerance, such as 0.01 or 1%%, or one per component (with neither: 1%%, "
        "for at most 60 s)",
    )
    add(
        "--grad-atol",
        type=_absolute,
        help="absolute tolerance for the gradient, or one per coordinate; implies --gradient",
    )


def place(args: argparse.Namespace, problem: Problem) -> dict[str, Any]:
    x = None if args.x is None else _points(args.x, problem)
    size = math.prod(problem._memory or ())
    if args.m and problem.m0 is not None and len(args.m) not in (1, size):
        raise ValueError(f"--m has {len(args.m)} numbers but m0 has {size}: give that many")
    return {"x": x, "t": args.t, "m": args.m and (args.m if len(args.m) > 1 else args.m[0])}


def options(args: argparse.Namespace, problem: Problem) -> dict[str, Any]:
    dim, components = ("dim", problem.dim), ("the number of components", problem.components)
    return place(args, problem) | {
        "atol": _tolerance("--atol", args.atol, *components),
        "rtol": _tolerance("--rtol", args.rtol, *components),
        "grad_atol": _tolerance("--grad-atol", args.grad_atol, *dim),
    }


def _absolute(text: str) -> Typed:
    values.refuse_comma_after_zero(text)
    return Typed(text, values.numbers(text))


def _relative(text: str) -> Typed:
    values.refuse_comma(text)  # as a list, it would begin with 0 or with 100% or more
    return Typed(text, [values.share(entry) for entry in values.entries(text)])


def _point(text: str) -> Typed:
    if "=" not in text:
        return Typed(text, values.numbers(text))
    pairs = [entry.rpartition("=") for entry in values.entries(text)]
    labels = [label.strip() for label, _, _ in pairs]
    if not all(labels) or len(set(labels)) < len(labels):
        raise argparse.ArgumentTypeError(f"{text!r} must give each number a label of its own")
    return Typed(text, [values.number(number) for _, _, number in pairs], labels)


def _tolerance(flag: str, given: Typed | None, size: str, count: int) -> float | list[float] | None:
    if given is None:
        return None
    given.require_length(flag, size, count)
    return given.numbers if len(given.numbers) > 1 else given.numbers[0]


def _points(given: list[Typed], problem: Problem) -> Any:
    points = [_coordinates(each, problem) for each in given]
    return points if len(points) > 1 else points[0]


def _coordinates(point: Typed, problem: Problem) -> Any:
    known = {str(label): label for label in problem.labels or ()}
    if point.labels is not None:
        if not known:
            raise ValueError("--x has labels but the problem has none: give the numbers alone")
        labels = [known.get(label, label) for label in point.labels]
        return dict(zip(labels, point.numbers, strict=True))
    point.require_length("--x", "dim", problem.dim)
    if len(point.numbers) == 1 and len(known) == problem.dim:
        return dict.fromkeys(known.values(), point.numbers[0])  # which is right in any order
    return np.broadcast_to(point.numbers, problem.dim)
