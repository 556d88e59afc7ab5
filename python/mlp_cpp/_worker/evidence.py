"""Proof that a worker's functions give the caller's values.

With its sums, each task returns a sample of the very calls that made them, and the values at
variants of those points, which reach further out and sweep the time. The caller evaluates its own
functions at both. No worker is ever taken on trust, so it does not matter when one joined.
"""

import collections
import math
import time
from typing import NamedTuple

import numpy as np

from .. import _core
from .._functions.roles import EVENT_PREFIX
from .._results.probes import uniforms
from .._stating.query import Query
from .._values.coerce import Array

# A worker's first task has this many variants for each real point, in this many seconds for each
# function. Both halve with every task, down to one variant in a small share of the task's time.
_FIRST_VARIANTS = 16
_FIRST_SECONDS = 0.2
_SHARE_OF_TASK = 1 / 32
_MOST_NUMBERS = 2**20
_FIRST_BATCH = 4  # each is four times the last, so that a slow function is found out early
_GOLDEN = (math.sqrt(5) - 1) / 2  # any run of its multiples, modulo 1, is evenly spaced

# Relative differences that pass as rounding. Variants are evaluated in the same batches on both
# sides. Real points are not, and an iteration inside a function may stop with its batch.
_SAME_BATCH = 1e-11
_OTHER_BATCH = 1e-5
# Beside a large offset, even that could be a bias. So at the variants a difference must also be a
# small share of the values' deviation, or what rounding leaves of a sum over the point's numbers.
_SHARE_OF_DEVIATION = 1e-5
_DOUBLE_PRECISION = 8 * 2.0**-52
# A larger one passes only if the function itself is that rough, as in single precision.
_NUDGES = 2.0**-20 * np.log([1, 0.1, 0.3, 0.7, 1.3, 2.3, 3.7, 11])  # 0, and then uneven steps
_TIMES_ROUGHNESS = 32
_SINGLE_PRECISION = 16 * 2.0**-23
_OUTPUTS_EXAMINED = 8
_POINTS_EXAMINED = 5


class Calls(NamedTuple):
    """One function's evidence. A row of `points` holds all of its arguments."""

    name: str
    form: tuple[tuple[str, ...], tuple[int, ...]]  # the arguments; their widths and the output's
    points: Array
    values: Array
    first_variant: int
    variant_values: list[Array]  # batch by batch


class Witness:
    """A problem's functions in this process."""

    def __init__(self, query: Query) -> None:
        problem, t = query.problem, query.t
        self._times = (0.0, problem.T - t) if problem.forward_time else (t, problem.T)
        self._domains = {
            "x": problem.diffusion._walls(),
            "u": problem.u_bounds,
            "u2": problem.u_bounds,
        }
        self.recorder = _core.Recorder(query.native, query.native_guide)
        self._forms = {
            name: (tuple(each.name for each in arguments), tuple(widths))
            for name, (arguments, widths) in self.recorder.forms().items()
        }
        self._tasks = collections.Counter[str]()
        self._variants_made = collections.Counter[str]()

    def testify(self, task_seconds: float, share: float) -> list[Calls]:
        """On a worker, after a task. It gives that `share` of the usual amount."""
        evidence = []
        for name, form in self._forms.items():
            rows = self.recorder.take(name)
            if not len(rows):
                continue
            rows = rows[: math.ceil(share * len(rows))]
            points, values = np.hsplit(rows, [-form[1][-1]])
            novelty = 0.5 ** self._tasks[name]
            wanted = min(
                len(rows) * max(_FIRST_VARIANTS * novelty, 1), _MOST_NUMBERS / rows[0].size
            )
            seconds = share * (_FIRST_SECONDS * novelty + _SHARE_OF_TASK * task_seconds)
            first = self._variants_made[name]
            found = self._try_variants(name, points, first, int(wanted), seconds)
            self._tasks[name] += 1
            self._variants_made[name] += sum(map(len, found))
            evidence.append(Calls(name, form, points, values, first, found))
        return evidence

    def objection(self, calls: Calls) -> str | None:
        """In the caller: how that function differs from ours, if it does."""
        name, points, first = calls.name, calls.points, calls.first_variant
        if calls.form != self._forms.get(name):
            return "it takes other arguments there, or returns another shape"
        # As many as the worker had time for.
        count = max(sum(map(len, calls.variant_values)), _FIRST_BATCH)
        if fault := self._compare(name, points[:count], calls.values[:count], same_batch=False):
            return fault
        for theirs in calls.variant_values:
            variants = self._variants(name, points, first, len(theirs))
            if fault := self._compare(name, variants, theirs, same_batch=True):
                return fault
            first += len(theirs)
        return None

    def _evaluate(self, name: str, points: Array) -> Array:
        # Not every function is written for a batch of one.
        batch = points if len(points) > 1 else points[[0, 0]]
        return self.recorder.repeat(name, batch)[: len(points)]

    def _columns(self, name: str) -> dict[str, slice]:
        arguments, widths = self._forms[name]
        ends = np.cumsum([0, *widths])
        return {argument: slice(ends[i], ends[i + 1]) for i, argument in enumerate(arguments)}

    def _try_variants(
        self, name: str, points: Array, first: int, wanted: int, seconds: float
    ) -> list[Array]:
        found: list[Array] = []
        size, end = _FIRST_BATCH, first + wanted
        while first < end and seconds > 0:
            variants = self._variants(name, points, first, min(size, end - first))
            started = time.perf_counter()
            found.append(self._evaluate(name, variants))
            seconds -= time.perf_counter() - started
            first += size
            size *= 4
        return found

    @np.errstate(all="ignore")
    def _variants(self, name: str, points: Array, first: int, count: int) -> Array:
        """Real points moved by up to two differences between others, which widens their range in
        their own units. The arithmetic rounds alike on every machine."""
        picks = (uniforms(f"variants {first}", 5, count) * len(points)).astype(int)
        once, twice = slice(count // 3, None), slice(2 * count // 3, None)
        variants: Array = points[picks[0]]
        for argument, columns in self._columns(name).items():
            real, moved = points[:, columns], variants[:, columns]
            if argument == "t" and name.startswith(EVENT_PREFIX):  # it has only its own dates
                continue
            if argument == "t":
                start, end = self._times
                moved[:, 0] = start + (end - start) * ((first + np.arange(count)) * _GOLDEN % 1)
                continue
            positive = (real > 0).all(axis=0)  # such as prices, which must stay so
            for rows, (up, down) in ((once, picks[1:3]), (twice, picks[3:5])):
                plus, minus = real[up[rows]], real[down[rows]]
                np.add(moved[rows], plus - minus, out=moved[rows], where=~positive)
                np.multiply(moved[rows], plus / minus, out=moved[rows], where=positive)
            if argument == "x2":
                np.clip(moved, real.min(axis=0), real.max(axis=0), out=moved)
            elif domain := self._domains.get(argument):
                np.clip(moved, *domain, out=moved)
        return variants

    @np.errstate(all="ignore")
    def _compare(self, name: str, points: Array, theirs: Array, *, same_batch: bool) -> str | None:
        """Each output is judged by its own values, so neither units nor other outputs matter."""
        ours = self._evaluate(name, points)
        if np.array_equal(ours, theirs):
            return None
        tolerances = np.full(ours.shape, _OTHER_BATCH)
        if same_batch:
            tolerances = _same_batch_tolerances(ours, theirs, points.shape[1])
        excess = _relative_gap(ours, theirs) / tolerances
        worst = excess.max(axis=0)
        for output in np.argsort(-worst)[: min((worst > 1).sum(), _OUTPUTS_EXAMINED)]:
            suspects = np.flatnonzero(excess[:, output] > 1)
            differences = np.nan_to_num(np.abs(ours - theirs)[suspects, output], nan=np.inf)
            rows = suspects[np.argsort(-differences)[:_POINTS_EXAMINED]]
            here, roughness = np.transpose([self._look(name, points[row], output) for row in rows])
            there, tolerance = theirs[rows, output], tolerances[rows, output]
            single = (here == here.astype(np.float32)) & (there == there.astype(np.float32))
            beyond = _relative_gap(here, there) > np.where(single, _SINGLE_PRECISION, tolerance)
            beyond &= ~(np.abs(here - there) <= _TIMES_ROUGHNESS * np.median(roughness))
            for i in np.flatnonzero(beyond)[:1]:
                which = f" as entry {output}" if theirs.shape[1] > 1 else ""
                mine = "fails" if np.isnan(here[i]) else f"gives {here[i]}"
                where = self._describe(name, points[rows[i]])
                return f"it gives {there[i]}{which} there but {mine} here{where}"
        return None

    def _look(self, name: str, point: Array, output: int) -> tuple[float, float]:
        """The value at a point away from its batch, and how far from a line it strays nearby.

        t stays as it is: a step may begin on the very date of a jump, which is no roughness.
        """
        nudged = point * (1 + _NUDGES)[:, None]
        if columns := self._columns(name).get("t"):
            nudged[:, columns] = point[columns]
        values = self._evaluate(name, nudged)[:, output]
        rises = values - values[0]
        bends = np.abs(rises - rises[-1] * _NUDGES / _NUDGES[-1])
        return values[0], np.max(bends, where=np.isfinite(bends), initial=0.0)

    def _describe(self, name: str, point: Array) -> str:
        listed = [
            f"{argument} = {np.array2string(point[columns].squeeze(), threshold=6, separator=', ')}"
            for argument, columns in self._columns(name).items()
        ]
        return f", at {', '.join(listed)}" if listed else ""


def _same_batch_tolerances(ours: Array, theirs: Array, numbers: int) -> Array:
    """Relative ones. A constant output has no deviation, and is judged by its size."""
    deviation = np.maximum(_deviation(ours), _deviation(theirs))
    rounding = _DOUBLE_PRECISION * math.sqrt(max(numbers, 1))
    by_deviation = np.maximum(_SHARE_OF_DEVIATION * deviation / np.abs(ours), rounding)
    return np.where(deviation > 0, np.fmin(by_deviation, _SAME_BATCH), _SAME_BATCH)


def _deviation(values: Array) -> Array:
    """Each column's mean distance from its median, among its finite values."""
    finite = np.isfinite(values)
    count = finite.sum(axis=0)
    ordered = np.sort(np.where(finite, values, np.inf), axis=0)
    distances = np.abs(values - ordered[count // 2, np.arange(len(count))])
    return np.asarray(np.sum(distances, axis=0, where=finite) / np.maximum(count, 1))


def _relative_gap(ours: Array, theirs: Array) -> Array:
    """0 where the worker failed: that can only be at a variant, or its task would have failed."""
    gaps = np.abs(ours - theirs) / np.maximum(np.abs(ours), np.abs(theirs))
    return np.where((ours == theirs) | np.isnan(theirs), 0.0, np.nan_to_num(gaps, nan=np.inf))
