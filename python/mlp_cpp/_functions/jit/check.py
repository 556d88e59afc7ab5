"""Comparing compiled code with the interpreter: at probes first, and then all through a solve.

Every allowance is a share of the same output's own size, so none depends on units.
"""

import time
from typing import NamedTuple

import numpy as np

from ..._values.coerce import Array
from ..routine import Routine
from .plain import Plain, Point
from .probes import Probes

DOUBLE_TOLERANCE = 1e-9
SINGLE_TOLERANCE = 1e-4
_RESIDUE = 1e-3  # times the tolerance and an output's usual size: what cancelling terms leave
# Rounding can be magnified without limit, but it is not the same at neighbouring points.
_NEIGHBOURS = 12
_NEIGHBOURS_THAT_CONFIRM = 11
_NEIGHBOURHOOD = 1e-4
_POINTS_IN_A_CHECK = 12
_SECONDS_FOR_A_CHECK = 5e-4
# Compiled code lets these pass with a made-up value. For 1 / 0 and log(-1) it has inf and NaN.
_SLIPS = (NameError, LookupError)


class Mismatch(NamedTuple):
    point: str
    compiled: float
    plain: float

    def __str__(self) -> str:
        return (
            f"compiled, it gives {self.compiled} where Python gives {self.plain}, at {self.point}"
        )


class Check:
    """Of one routine."""

    def __init__(self, routine: Routine, plain: Plain, probes: Probes, tolerance: float) -> None:
        self._routine, self._plain, self._probes = routine, plain, probes
        self._tolerance = tolerance
        self._found: Mismatch | None = None
        self._is_reliable = True

    def at_probes(self) -> tuple[Mismatch | None, list[Point]]:
        """The first mismatch, and the probes that are left to the interpreter."""
        probes = self._probes
        if not probes.points:
            return None, []
        values = [np.array(each) for each in zip(*probes.points, strict=True)]
        status, out, _ = self._routine.run(len(probes.points), values)
        left = np.isnan(out).all(axis=1) & bool(status)
        with np.errstate(all="ignore"):
            differs = self._direction(out, probes.values, probes.size).any(axis=1)
            found = (
                self._confirmed(probes.points[row], out[row], probes.values[row], probes.size)
                for row in np.flatnonzero(differs & ~left)
            )
            return next(filter(None, found), None), [probes.points[i] for i in np.flatnonzero(left)]

    def __call__(self, out: Array, values: list[Array]) -> None:
        """Check some points of a solve. The route stays, or results would depend on timing."""
        if self._is_reliable and not self._found:
            with np.errstate(all="ignore"):
                found = self._in_batch(out, values)
            # Then the function reads something that could not be frozen, and the code is right.
            if found and self._probes.have_changed():
                self._is_reliable = False
            elif found:
                self._found = found
        if self._found:
            raise RuntimeError(
                f"mlp.jit cannot reproduce {self._plain.role.name}: {self._found}. Numba treats "
                "something in it unlike Python. Write that part in another way, or vectorise the "
                "function and drop mlp.jit"
            )

    def _in_batch(self, out: Array, values: list[Array]) -> Mismatch | None:
        deadline = time.perf_counter() + _SECONDS_FOR_A_CHECK
        for row in _telling_rows(out, values):
            point = [value[row] for value in values]
            try:
                # An estimate that diverges overflows a little sooner or later, by the route.
                with np.errstate(over="raise"):
                    expected = self._plain(point)
            except _SLIPS as error:
                error.add_note(
                    f"Raised in {self._plain.role.name}, at {self._plain.describe(point)}."
                )
                raise
            except Exception:
                continue
            if not (np.abs(out[row] - expected) <= self._tolerance * np.abs(expected)).all():
                size = np.where(np.isfinite(out), np.abs(out), 0.0).mean(axis=0)
                if found := self._confirmed(point, out[row], expected, size):
                    return found
            if time.perf_counter() > deadline:
                break
        return None

    def _confirmed(self, point: Point, out: Array, expected: Array, size: Array) -> Mismatch | None:
        """A difference counts if nearly all the point's neighbours show it too."""
        direction = self._direction(out, expected, size)
        if not direction.any():
            return None
        rng = np.random.default_rng(0)
        votes = np.zeros(len(out), int)
        is_flat = np.ones(len(out), bool)
        for _ in range(_NEIGHBOURS):
            near = [v * (1 + _NEIGHBOURHOOD * rng.uniform(-1, 1, np.shape(v))) for v in point]
            try:
                there = self._plain(near)
            except Exception:
                continue
            status, compiled, _ = self._routine.run(1, near)
            if not status:
                votes += self._direction(compiled[0], there, size) == direction
                is_flat &= there == expected
        # In 1 - tanh(18) the last digit is all that is left, and it is the same for some way.
        is_residue = is_flat & (self._direction(out, expected, self._probes.size) == 0)
        wrong = np.flatnonzero((direction != 0) & (votes >= _NEIGHBOURS_THAT_CONFIRM) & ~is_residue)
        if not wrong.size:
            return None
        return Mismatch(self._plain.describe(point), out[wrong[0]], expected[wrong[0]])

    def _direction(self, out: Array, expected: Array, size: Array) -> Array:
        """0 where they agree, else the sign of the difference, or 2 where only one is finite."""
        allowed = self._tolerance * (np.abs(expected) + _RESIDUE * size) + np.finfo(float).tiny
        difference = out - expected
        finite = np.isfinite(out), np.isfinite(expected)
        signs = np.where(np.abs(difference) > allowed, np.sign(difference), 0.0)
        return np.where(finite[0] != finite[1], 2.0, signs)


def _telling_rows(out: Array, values: list[Array]) -> list[int]:
    """Those with the most extreme numbers, where the rare branches are, and some others."""
    rows = [0]
    for array in (out, *values):
        items = np.reshape(array, (len(out), -1))
        rows += (int(items.max(axis=1).argmax()), int(items.min(axis=1).argmin()))
    rows += range(0, len(out), max(len(out) // _POINTS_IN_A_CHECK, 1))
    return list(dict.fromkeys(rows))
