"""A path that follows a guide v, with f's slopes a and b frozen over each of its cells:

    u(t, x) = E[w_T g(X_T) + ∫ w_s F(s, X_s, u, z) ds],    F = f − a u − b·z

where X has the added drift σb, and w is the exponential of the integral of a.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._values.coerce import Array
from ._contract import Stop
from ._diffusions.move import Move
from ._equation import Equation
from ._pointwise import Pointwise
from ._streams import Stream, Theta

# As the core has them. Any others would give the same mean.
_RELATIVE_NUDGE, _LEAST_NUDGE, _GUIDE_NUDGE = 1e-4, 1e-11, 1e-3
_MOST_RISE, _MOST_FALL, _LONGEST_LEAP = 2, 8, 4
_NEAREST_END, _SLACK = 1e-9, 1e-8


class Site(NamedTuple):
    """The guide at a point and at its partners. A value is (components, 1 + noises): u, then z."""

    t: float
    x: Array
    value: Array
    grad: Array
    partners: Sequence[Array | None]
    at_partners: Sequence[Array | None]


class Frozen(NamedTuple):
    weight: Array
    a: Array
    b: Array

    def taken_out(self, value: Array) -> Array:
        linear = self.a @ value[:, 0]
        return np.asarray(linear + value[:, 1:] @ self.b if value.shape[1] > 1 else linear)


@dataclass(frozen=True)
class Steering:
    """`scale` and `spread` are the sizes of u and x, and `horizon` is the whole solve's."""

    equation: Equation
    u: Pointwise
    grad: Pointwise | None
    cells: int
    scale: Array
    spread: Array
    horizon: float

    def site(self, theta: Theta, t: float, state: Array) -> Site:
        equation, (x, m) = self.equation, np.split(state, [self.equation.dim])

        def u_at(point: Array) -> Array:
            return np.ravel(self.u(t=t, x=point[: len(x)], m=m))

        u = u_at(x)
        if self.grad:
            grad = self.grad(t=t, x=x, m=m).reshape(len(u), -1)
        else:
            moved = equation.process.nudged(x, _GUIDE_NUDGE * self.spread)
            grad = np.transpose([(u_at(y) - u) / by for y, by in moved])
        value = np.column_stack([u, equation.process.z(t, x, grad)])
        partners = equation.partners(theta, state)
        reads_u2 = equation.reads_u2
        there = [u_at(x2)[:, None] if reads_u2 and x2 is not None else None for x2 in partners]
        return Site(t, state, value, grad, partners, there)

    def f(self, site: Site, value: Array | None = None) -> Array:
        own = site.value if value is None else value
        return self.equation.mean_f(site.t, site.x, own, site.partners, site.at_partners)

    def slopes(self, site: Site, dt: float) -> tuple[Array, Array]:
        """By forward differences, and capped for a cell of that length."""
        f, (components, width) = self.f(site), site.value.shape

        def change(rows: int | slice, column: int, nudge: Array) -> Array:
            moved = site.value.copy()
            moved[rows, column] += nudge
            return np.asarray((self.f(site, moved) - f) / nudge)

        in_u = np.maximum(_RELATIVE_NUDGE * self.scale, _LEAST_NUDGE * np.abs(site.value[:, 0]))
        in_u[site.value[:, 0] + in_u > self.equation.u_high] *= -1
        a = np.transpose([change(j, 0, in_u[j]) for j in range(components)])
        b = np.zeros(width - 1)
        if self.equation.reads_gradient:
            in_z = _RELATIVE_NUDGE * self.scale / math.sqrt(self.horizon)
            b = np.array([change(slice(None), i, in_z).mean() for i in range(1, width)])
        limit = _MOST_FALL if components == 1 and a[0, 0] < 0 else _MOST_RISE
        a /= max(1, np.max(np.abs(a) @ self.scale / self.scale) * dt / limit)
        return a, b / max(1, math.sqrt(b @ b * dt / len(b)) / _LONGEST_LEAP)


def _exponential(matrix: Array) -> Array:
    squarings, terms = 6, 12
    small, total = matrix / 2**squarings, np.eye(len(matrix))
    for order in range(terms, 0, -1):
        total = np.eye(len(matrix)) + total @ small / order
    return np.linalg.matrix_power(total, 2**squarings)


class Stride(NamedTuple):
    """An SDE takes `steps` in each leg. A merged one joins two steps of the path at half that."""

    steps: int
    merged: bool = False


class Cell(NamedTuple):
    begin: float
    dt: float
    smooth: bool  # nothing jumps at its end
    stop: Stop | None = None  # whose events happen there


class Course:
    """Sample i of a term. `image` is 1 or −1 for the two of a mirrored pair, and else 0."""

    def __init__(
        self,
        steering: Steering,
        stride: Stride,
        key: tuple[Theta, int, int],
        start: tuple[float, Array],
        image: int,
    ) -> None:
        self._steering, self._stride, self._key, self._image = steering, stride, key, image
        self._process, self._T = steering.equation.process, steering.equation.T
        self._stream = Stream(*key)
        self._t, self.x = start
        self._horizon = self._T - self._t
        self._cells = self._dated_cells() if self._process.dated else self._even_cells()
        self.ended = False
        self._drift = np.zeros(self._process.noises)  # b, as the last leg left it
        self._first: tuple[Array, Array] | None = None

    @property
    def first_step(self) -> tuple[Array, Array]:
        """Of a mirrored path: its normals, and the weight that it gives z."""
        assert self._first is not None
        return self._first

    def to_end(self) -> tuple[Array, Site]:
        """Level 0: the guide at the start plus the weighted residuals; and the start's site."""
        steering = self._steering
        start = here = self._site(1)
        total, weight = here.value[:, 0], np.eye(len(here.value))
        for index, (begin, dt, smooth, stop) in enumerate(self._cells):
            a, b = steering.slopes(here, dt)
            before = self._source(here, here, a, b)
            share = self._key[0].uniform(self._key[1], self._key[2], 2 + 2 * index)
            residual = -self._leg(begin, share * dt, b, here)
            b = self._drift
            inside, growth = self._site(2 + 2 * index), _exponential(a * share * dt)
            residual += dt * growth @ self._source(inside, here, a, b)
            residual -= growth @ self._leg(begin + share * dt, (1 - share) * dt, b, inside)
            growth = _exponential(a * dt)
            after, end = None, np.zeros(len(total))
            if index + 1 < len(self._cells):
                after, end = self._pass(stop, index)
            if after and smooth:
                trend = growth @ self._source(after, here, a, self._drift) - before
                residual += (0.5 - share) * dt * trend
            if index + 1 == len(self._cells):
                end = steering.equation.close(self.x)
            total = total + weight @ (residual + growth @ (end - here.value[:, 0]))
            if after is None:
                break
            weight, here = weight @ growth, after
        return total, start

    def to_site(self, time: float) -> Frozen:
        weight = np.eye(len(self._steering.scale))
        for index, (begin, dt, _, stop) in enumerate(self._cells):
            if self.ended or (index > 0 and begin >= time):
                break
            a, b = self._steering.slopes(self._site(1 + 2 * index), dt)
            length = min(dt, time - begin)
            self._leg(begin, length, b, None)
            weight = weight @ _exponential(a * length)
            if stop and stop.t < time:
                self._pass(stop, index)
        return Frozen(weight, a, self._drift)

    def _even_cells(self) -> list[Cell]:
        process = self._process
        spans = process.spans(self._t, self._horizon, self._steering.cells, process.stops)
        return [Cell(begin, dt, self._is_smooth(begin + dt)) for begin, dt in spans]

    def _dated_cells(self) -> list[Cell]:
        """The first goes to the next stop, and those up to that stop's number have no length."""
        process, contract = self._process, self._steering.equation.contract
        stops = contract.stops([*process.stops, *process.breaks], self._steering.cells)
        first, begin, cells = contract.leg_at(stops, self._t), self._t, []
        for index, stop in enumerate(stops):
            end, is_due = stops[max(index, first)].t, index >= first
            cells.append(Cell(begin, end - begin, is_due and stop.smooth, stop if is_due else None))
            begin = end
        return cells

    def _pass(self, stop: Stop | None, index: int) -> tuple[Site | None, Array]:
        """The guide after that cell, unless the path ends; and what it makes of u just before."""
        settlement = self._steering.equation.contract.settle(stop or Stop(self._t, []), self.x)
        self.x, self.ended = settlement.state, True
        if not settlement.goes_on:
            return None, settlement.cash
        site = self._site(3 + 2 * index)
        if settlement.is_taken(site.value[:, 0]):
            return None, np.array([settlement.offer])
        self.ended = False
        return site, settlement.cash + site.value[:, 0]

    def _is_smooth(self, t: float) -> bool:
        return all(
            abs(t - each) > _SLACK * self._horizon for each in (*self._process.stops, self._T)
        )

    def _site(self, slot: int) -> Site:
        theta, level, sample = self._key
        t = min(
            self._process.just_after(self._t, self._process.dated),
            self._T - _NEAREST_END * self._horizon,
        )
        return self._steering.site(theta.site(level, sample, slot), t, self.x)

    def _source(self, site: Site, start: Site, a: Array, b: Array) -> Array:
        """F, less its part whose integral is known."""
        rise = site.value[:, 0] - start.value[:, 0]
        return np.asarray(self._steering.f(site) - a @ rise - site.value[:, 1:] @ b)

    def _leg(self, begin: float, length: float, b: Array, site: Site | None) -> Array:
        """Returns the increment of the guide's martingale, which leaves out a mirrored step."""
        process, martingale = self._process, np.zeros(len(self._steering.scale))
        x, m = np.split(self.x, [self._steering.equation.dim])
        cuts = () if process.dated else process.breaks
        for t, dt in process.spans(begin, length, self._stride.steps, cuts):
            mirrored = self._first is None and self._image != 0
            normals = self._stream.normals(process.noises)
            if self._stride.merged:
                second = self._stream.normals(process.noises)
                normals = normals if mirrored else (normals + second) / math.sqrt(2)
            move = Move(t, dt, normals * (self._image if mirrored else 1))
            if mirrored:
                self._first = normals, process.weight(x, move)
            step = process.steered(x, move, b)
            if site and not mirrored:
                martingale += step.gain(site.value[:, 1:], site.grad)
            x, b = step.x, step.b
        self.x, self._t, self._drift = np.append(x, m), begin + length, b
        return martingale
