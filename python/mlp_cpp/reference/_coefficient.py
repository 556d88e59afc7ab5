"""A number, an array or a `Curve`, as a function of the solver's time, and its integrals."""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._stating.problem import Problem
from .._values.coerce import Array
from .._values.curve import Curve

_ROUNDING = 2.0**-48  # of T: a time so near a knot is at it


class Coefficient:
    """`values[i]` holds from `knots[i − 1]` on. A knot at which nothing changes is dropped."""

    def __init__(self, T: float, knots: Sequence[float], values: Array) -> None:
        kept = [
            i for i, knot in enumerate(knots) if knot < T and (values[i] != values[i + 1]).any()
        ]
        self.knots = [float(knots[i]) for i in kept]
        self.values: Array = values[[0, *(i + 1 for i in kept)]]
        self.vanishes = not self.values.any()
        self._T = T

    @classmethod
    def of(cls, problem: Problem, given: Any, count: int) -> "Coefficient":
        """With `count` entries at each time."""
        knots, rows = np.zeros(0), [given]
        if isinstance(given, Curve):
            knots, rows = given.times[:-1], list(np.asarray(given.values))
        if problem.forward_time:
            knots, rows = problem.T - knots[::-1], rows[::-1]
        values = np.array([np.broadcast_to(row, count) for row in rows], np.float64)
        return cls(problem.T, knots.tolist(), values)

    @classmethod
    def combined(cls, function: Callable[..., Any], *parts: "Coefficient") -> "Coefficient":
        """function(a value of each part), at every time."""
        knots = knots_of(*parts)
        values = [function(*(part._from(t) for part in parts)) for t in [-math.inf, *knots]]
        return cls(parts[0]._T, knots, np.array(values))

    def at(self, t: float) -> Array:
        """At a knot, the value that begins there."""
        return self._from(t + _ROUNDING * self._T)

    def integral(self, t: float, dt: float) -> Any:
        return sum(self.at(start) * length for start, length in pieces(t, dt, self.knots))

    def decayed(self, rate: "Coefficient", t: float, dt: float) -> Any:
        """The integral of its value at s times exp(−∫ rate from s to t + dt)."""
        if rate.vanishes:
            return self.integral(t, dt)
        total: Any = 0.0
        for start, length in pieces(t, dt, knots_of(self, rate)):
            fall = rate.at(start) * length
            total = total * np.exp(-fall) + self.at(start) * length * fading(fall)
        return total

    def time_of(self, amount: float, t: float) -> float:
        """When the integral of all its entries from t on reaches `amount`; infinite if never."""
        for start, length in pieces(t, self._T - t, self.knots):
            rate = float(self.at(start).sum())
            if rate * length > amount:
                return start + amount / rate
            amount -= rate * length
        return math.inf

    def _from(self, t: float) -> Array:
        return np.asarray(self.values[bisect.bisect_right(self.knots, t)])


def knots_of(*parts: Coefficient) -> list[float]:
    return sorted({knot for part in parts for knot in part.knots})


def pieces(t: float, dt: float, knots: Sequence[float]) -> list[tuple[float, float]]:
    """(start, length) of each part of that span between the knots."""
    cuts = [knot - t for knot in knots if 0 < knot - t < dt]
    return [(t + a, b - a) for a, b in itertools.pairwise([0.0, *cuts, dt])]


def fading(fall: Any) -> Any:
    """The mean of exp(−y) for y from 0 to `fall`."""
    return np.divide(-np.expm1(-fall), fall, out=np.ones_like(fall), where=fall > 0)
