"""Made-up points of many sizes, and the interpreter's values there.

They depend on the function and its role alone, so every process chooses the same route.
"""

import itertools
import math
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._values.coerce import Array
from .guard import refuse_random
from .plain import Plain, Point
from .survey import Survey

_MOST_POINTS = 160
_FEWEST_POINTS = 8
_MOST_NUMBERS = 1 << 19
_REPEATED_POINTS = 32
# Lines of the function that are run. At a point that no path reaches, a loop may never end.
_MOST_LINES = 20_000
_MOST_LINES_AT_A_POINT = 100_000
# Centres and widths: states, prices, rates and solutions, and their tails.
_CLOUDS = (
    (0, 1),
    (100, 20),
    (0, 3),
    (0.5, 0.2),
    (0, 0.1),
    (1, 0.1),
    (0, 30),
    (0, 1e-3),
    (3e3, 1e3),
)
_REPEATABLE = 1e-9  # some BLAS libraries round by how an array is aligned
_MOST_CONSTANTS = 12
_LARGEST_CONSTANT = 1e6  # a point's value may become a count or a length


class Probes:
    """`points` at which the function is defined, its `values` there, and their typical `size`."""

    def __init__(self, plain: Plain, survey: Survey) -> None:
        role = plain.role
        items = role.output_size + sum(map(role.size_of, plain.binding.arguments))
        count = min(max(_MOST_NUMBERS // items, _FEWEST_POINTS), _MOST_POINTS)
        self.points: list[Point] = []
        self._plain = plain
        values, lines = [], 0
        count = 0 if survey.calls_machine_code else count
        for turn, point in zip(range(count), _points(plain, survey.constants), strict=False):
            if turn >= _FEWEST_POINTS and lines > _MOST_LINES:
                break
            value, lines_here = _within_limit(plain, point, survey.files)
            lines += lines_here
            if value is not None and np.isfinite(value).all():
                self.points.append(point)
                values.append(value)
        self.values = np.reshape(values, (-1, role.output_size))
        self.size = _typical(self.values)

    def have_changed(self, count: int | None = None) -> bool:
        """Whether the interpreter now gives other values, at the first `count` points."""
        before = self.values[:count]
        try:
            with np.errstate(all="ignore"):
                now = np.reshape(
                    [self._plain(point) for point in self.points[:count]], before.shape
                )
        except Exception:
            return True
        return not (np.abs(now - before) <= _REPEATABLE * (np.abs(before) + self.size)).all()

    def refuse_if_random(self) -> None:
        if self.have_changed(_REPEATED_POINTS):
            refuse_random(self._plain.role.name, "or it keeps a state: one point gave two values")


def _within_limit(plain: Plain, point: Point, files: set[str]) -> tuple[Array | None, int]:
    """The value, or None outside the function's domain, and the number of lines that it took."""
    lines = 0

    def count(frame: types.FrameType, *_: Any) -> Any:
        nonlocal lines
        if frame.f_code.co_filename not in files:
            return None
        if (lines := lines + 1) > _MOST_LINES_AT_A_POINT:
            raise _Endless
        return count

    debugger = sys.gettrace()
    with np.errstate(all="ignore"):
        sys.settrace(count)
        try:
            return plain(point), lines
        except (Exception, _Endless):
            return None, lines
        finally:
            sys.settrace(debugger)


class _Endless(BaseException):
    pass


def _points(plain: Plain, constants: list[float]) -> Iterator[Point]:
    # A rare branch lies at a number that the function mentions.
    marks = [each for each in constants if 0 < abs(each) <= _LARGEST_CONSTANT][:_MOST_CONSTANTS]
    clouds = [*_CLOUDS, *((mark, abs(mark) * share) for share in (0.2, 1e-3) for mark in marks)]
    rng = np.random.default_rng(0)
    shapes = {name: plain.role.shape_of(name) for name in plain.binding.arguments}

    def draw(name: str, turn: int) -> Any:
        # In the first round all arguments are of one size, and later each has its own.
        is_led = turn < len(clouds) or name == next(iter(shapes))
        centre, width = clouds[turn % len(clouds) if is_led else rng.integers(len(clouds))]
        value = centre + width * rng.standard_normal(shapes[name])
        if name == "t":
            return np.abs(value) if turn % 2 else np.float64(rng.random())
        if name == "noise":
            return (1 + turn % 3) * rng.standard_normal(shapes[name])
        # The recursion starts from u = 0 and z = 0.
        return value * 0.0 + 0.0 if turn == len(_CLOUDS) and name not in ("x", "x2") else value

    return ([draw(name, turn) for name in shapes] for turn in itertools.count())


def _typical(values: Array) -> Array:
    """For each output, the upper quartile of the sizes that are not 0."""
    if not len(values):
        return np.zeros(values.shape[1])
    sizes = np.sort(np.where(values == 0, math.inf, np.abs(values)), axis=0)
    rank = np.count_nonzero(values, axis=0) * 3 // 4
    return np.asarray(np.nan_to_num(sizes[rank, np.arange(values.shape[1])], posinf=0.0))
