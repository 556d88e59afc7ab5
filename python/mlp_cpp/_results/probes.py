"""The points at which a fingerprint evaluates a problem's functions.

Saved files hold the values there, so nothing here may change within a file format. That is why
the numbers come from SHAKE-128, and from neither NumPy's generators nor the solver's.
"""

import hashlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._functions.callbacks import Callback
from .._functions.roles import Role
from .._stating.diffusions import Scatter
from .._stating.query import Query
from .._values.coerce import Array

_NUMBERS_IN_A_CALL = 2**21
_REACH_OF_JUMPS = 4
_TIMES_IN_A_SWEEP = 2**14
_NUMBERS_IN_A_SWEEP = 2**20


def uniforms(label: str, *shape: int) -> Array:
    """Fixed numbers in (0, 1)."""
    digest = hashlib.shake_128(label.encode()).digest(4 * math.prod(shape))
    return np.asarray((np.frombuffer(digest, "<u4") + 0.5) / 2**32).reshape(shape)


def _bell(label: str, *shape: int) -> Array:
    """Mean 0 and variance 1, by arithmetic that rounds alike on every machine."""
    first, second = uniforms(label, 2, *shape)
    return np.asarray((first - second) * math.sqrt(6))


class Probes:
    """Arguments for every role, around the paths of a query."""

    def __init__(self, query: Query) -> None:
        self._query, self._problem = query, query.problem
        self._horizon = query.problem.T - query.t
        self._count = min(max(2**16 // query.problem.dim, 32), 512)
        # An event's function may have no value between its own dates.
        self._dates = {
            role.name: event.times
            for event, roles in query.problem._event_roles()
            for role in roles.values()
            if len(event.times)
        }

    def values(self, function: Callable[..., Any], role: Role) -> Array:
        """One number for each probe, which mixes the outputs. NaN where the function fails."""
        names = Callback(function, role).arguments
        arguments = [self._argument(name, role.shape_of(name)) for name in names]
        if "t" in names and (dates := self._dates.get(role.name)) is not None:
            arguments[names.index("t")] = dates[np.arange(self._count) * len(dates) // self._count]
        weights = 0.5 + uniforms("weights", math.prod(role.output))
        return self._evaluate(
            function, role, arguments, lambda _, out: out.reshape(len(out), -1) @ weights
        )

    def sweep(self, function: Callable[..., Any], role: Role) -> Array | None:
        """For a function of t: each probe's sum over many times, which together lie close enough
        to meet a short event."""
        callback, count = Callback(function, role), self._count
        names = callback.arguments
        numbers = count * (sum(map(role.size_of, names)) + role.output_size)
        passes = min(_TIMES_IN_A_SWEEP // count, _NUMBERS_IN_A_SWEEP // numbers)
        if "t" not in names or passes == 0:
            return None
        size = passes * count
        # Off the round dates, where another machine's rounding could land across a jump.
        times = self._clock((np.arange(size) + math.sqrt(0.5)) / size)
        times = np.resize(self._dates.get(role.name, times), size)
        arguments = [
            times
            if name == "t"
            else np.concatenate([self._argument(name, role.shape_of(name))] * passes)
            for name in names
        ]
        out = np.zeros((size, role.output_size))
        callback.fill(True, out, *(each.reshape(size, -1) for each in arguments))
        mixed = out @ (0.5 + uniforms("weights", role.output_size))
        return np.asarray(np.nansum(mixed.reshape(passes, count), axis=0))

    def _argument(self, name: str, shape: tuple[int, ...]) -> Array:
        problem, count = self._problem, self._count
        if name == "t":
            return self._clock(uniforms(name, count))
        if name in ("x", "x2"):
            return self._positions if name == "x" else self._positions[::-1]
        if name == "m":
            return self._memories(shape)
        if name == "noise":
            return _bell(name, count, *shape)
        # The solution's size is unknown, so these range evenly over many octaves.
        octaves = np.arange(count).reshape(-1, *[1] * len(shape)) / count
        if name in ("u", "u2"):
            sizes = np.ldexp(1 + uniforms(name, count, *shape), (octaves * 28).astype(int) - 8)
            u = np.where(uniforms(f"sign of {name}", count, *shape) < 0.3, -sizes, sizes)
            low, high = np.array(problem.u_bounds or (-math.inf, math.inf))
            if math.isfinite(high - low):
                inside = low + (high - low) * uniforms(name, count, *shape)
                u = np.where((low <= u) & (u <= high), u, inside)
            return np.asarray(np.clip(u, low, high))
        z = np.ldexp(_bell(name, count, *shape), (octaves * 20).astype(int) - 10)
        limit = (problem.z_bound or math.inf) / math.sqrt(math.prod(shape))
        return np.asarray(np.clip(z, -limit, limit))

    def _memories(self, shape: tuple[int, ...]) -> Array:
        """In turn: the first, a running sum, a level of x, and a small count."""
        count, size, given = self._count, math.prod(shape), self._query.m
        assert given is not None
        first = given[np.arange(count) * len(given) // count].reshape(count, size)
        levels = self._positions[::-1, np.arange(size) % self._problem.dim]
        shares = uniforms("m", count, size)
        dates = max(map(len, self._dates.values()), default=1)
        kinds = [first, first + 1.5 * dates * shares * levels, levels, np.floor(4 * shares**2)]
        chosen = np.choose(np.arange(count)[:, None] % len(kinds), kinds)
        return np.asarray(chosen).reshape(count, *shape)

    def _clock(self, share: Array) -> Array:
        times = self._query.t + self._horizon * share
        return self._problem.T - times if self._problem.forward_time else times

    @cached_property
    def _positions(self) -> Array:
        """With up to twice a path's noise. Every other probe moves all coordinates together as
        well, which is what takes a large basket across its strike."""
        count = self._count
        common = 1.5 * _bell("common", count, 1) * (np.arange(count)[:, None] % 2)
        noise = 2 * uniforms("reach", count, 1) * _bell("x", count, self._problem.dim) + common
        if self._problem.jumps:  # which reach further
            noise[::3] *= _REACH_OF_JUMPS

        def evaluate(function: Any, role: Role, share: float, x: Array, reduce: Any) -> Array:
            return self._evaluate(function, role, [self._clock(np.full(count, share)), x], reduce)

        starts = self._query.starts
        x = starts[np.arange(count) * len(starts) // count]
        shares = uniforms("drift", count, 1)
        return self._query.diffusion._scattered(Scatter(x, self._horizon, shares, noise, evaluate))

    def _evaluate(
        self,
        function: Callable[..., Any],
        role: Role,
        arguments: list[Array],
        reduce: Callable[[slice, Array], Array],
    ) -> Array:
        callback = Callback(function, role)

        def outputs(rows: list[int]) -> Array:
            shape = (len(rows), *role.output)
            try:
                return np.broadcast_to(callback(len(rows), [a[rows] for a in arguments]), shape)
            except Exception:
                # The probe may lie outside the function's domain. Real faults show in the solve.
                if len(rows) == 1:
                    return np.full(shape, np.nan)
            half = len(rows) // 2
            return np.concatenate([outputs(rows[:half]), outputs(rows[half:])])

        size = max(_NUMBERS_IN_A_CALL // math.prod(role.output), 2)
        batches = [slice(first, first + size) for first in range(0, self._count, size)]
        everyone = list(range(self._count))
        return np.concatenate([reduce(rows, outputs(everyone[rows])) for rows in batches])
