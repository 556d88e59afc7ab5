"""A problem as the scheme sees it: g, f, paths and partners, with a count of their use."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._errors import NonFiniteError
from .._stating.partners import Normal, Sampled, Uniform
from .._stating.query import Query
from .._values.coerce import Array
from ._contract import Contract
from ._diffusions import process_of
from ._diffusions.walk import Grid, legs
from ._pointwise import UserFunction, pointwise, reads_gradient
from ._streams import PARTNER, Stream, Theta


class Arrival(NamedTuple):
    """Of a path at one of its times. The state is None once the path has ended."""

    state: Array | None
    weight: Array
    cash: Array | float = 0.0  # collected on the way


class Equation:
    """A value of U has a row for each component: u, and with the gradient then z. A state is x,
    followed by any memory."""

    def __init__(self, query: Query) -> None:
        self._problem = problem = query.problem
        self.process = process_of(query)
        self.contract, self.dim = Contract(query), problem.dim
        roles = problem._roles(problem.dim)
        terminals = problem.g if type(problem.g) is tuple else [problem.g]
        self._g = [pointwise(problem, each, roles["g"]) for each in terminals]
        self.has_f = problem.f is not None
        if self.has_f:
            self._f = pointwise(problem, problem.f, roles["f"])
        self.reads_gradient = reads_gradient(problem)
        self.reads_u2 = self.has_f and "u2" in self._f.arguments
        if isinstance(problem.partner, Sampled):
            role = problem.partner._roles(problem.dim)["sampler"]
            self._sampler = UserFunction(problem, problem.partner.sampler, role)
        self.T = problem.T
        self.u_high = problem.u_bounds[1] if problem.u_bounds else np.inf
        self.counts: Counter[str] = Counter()

    def zero(self, gradient: bool) -> Array:
        return np.zeros((self._problem.components, 1 + gradient * self.process.noises))

    def g(self, x: Array) -> Array:
        self.counts["g_evals"] += 1
        return np.ravel([each(x=x[: self.dim], m=x[self.dim :]) for each in self._g])

    def rough_g(self, x: Array) -> Array:
        """With dates, g need have no value at the memory of a path that has only begun."""
        try:
            return self.g(x)
        except (NonFiniteError, ArithmeticError):
            if not self.process.dated:
                raise
            return self.zero(gradient=False)[:, 0]

    def close(self, state: Array | None) -> Array:
        """u just before T."""
        if state is None:
            return self.zero(gradient=False)[:, 0]
        state, cash, goes_on, offer = self.contract.settle(self.contract.at_end, state)
        return np.maximum(cash + self.g(state), offer) if goes_on else cash

    def _f_once(self, t: float, x: Array, U: Array, x2: Array | None, U2: Array | None) -> Array:
        self.counts["f_evals"] += 1
        z, (x, m) = self._shortened(U[:, 1:]), np.split(x, [self.dim])
        x2 = None if x2 is None else x2[: self.dim]
        grad = self.process.grad(t, x, z) if "grad" in self._f.arguments else None
        u2 = None if U2 is None else self._clipped(U2[:, 0])
        u = self._clipped(U[:, 0])
        return np.ravel(self._f(t=t, x=x, u=u, z=z, grad=grad, x2=x2, u2=u2, m=m))

    def mean_f(
        self,
        t: float,
        x: Array,
        U: Array,
        partners: Sequence[Array | None],
        at_partners: Sequence[Array | None],
    ) -> Array:
        if not self.has_f:
            return np.zeros(len(U))
        pairs = zip(partners, at_partners, strict=True)
        return np.asarray(np.mean([self._f_once(t, x, U, x2, U2) for x2, U2 in pairs], axis=0))

    def path(self, stream: Stream, grid: Grid, x: Array, gradient: bool) -> list[Arrival]:
        if self.process.dated:
            return self._dated_path(stream, grid, x, gradient)
        moves = legs(self.process, stream, grid, x, gradient)
        points = [Arrival(*each) for each in self.process.path(moves, x, gradient)]
        self.counts["normals"] += stream.normals_drawn
        return points

    def _dated_path(self, stream: Stream, grid: Grid, x: Array, gradient: bool) -> list[Arrival]:
        """The way to each site takes the random numbers of the whole calendar. Its first leg goes
        to its own next stop, and those up to that stop's number have no length."""
        process, contract = self.process, self.contract
        stops = contract.stops(
            [*process.stops, *process.breaks], 1 if process.exact else grid.parts
        )
        ends, passed, reached = [], [], 0.0
        for elapsed in grid.elapsed:
            first, last = (contract.leg_at(stops, grid.t + each) for each in (reached, elapsed))
            for index, stop in enumerate(stops):
                ends.append(min(stops[min(max(index, first), last)].t - grid.t, elapsed))
                passed.append(stop if first <= index < last else None)
            reached = ends[-1]
        by_leg = Grid(grid.t, ends, math.inf, first_site=grid.elapsed[0])
        walked = list(legs(process, stream, by_leg, x[: self.dim], gradient))
        self.counts["normals"] += stream.normals_drawn

        now, points = Arrival(x, np.ones(1)), []
        for index, (leg, due) in enumerate(zip(walked, passed, strict=True), start=1):
            if now.state is not None:
                [(moved, weight)] = process.path([leg], now.state[: self.dim], gradient)
                state = np.append(moved, now.state[self.dim :])
                now = Arrival(state, weight if index == 1 else now.weight, now.cash)
                if due:
                    state, cash, goes_on, _ = contract.settle(due, state)
                    now = Arrival(state if goes_on else None, now.weight, now.cash + cash)
            if index % len(stops) == 0:
                points.append(now)
        return points

    def partners(self, theta: Theta, x: Array) -> list[Array | None]:
        """The points x2 that f is averaged over, with x's memory; [None] in a local problem."""
        if self._problem.partner is None:
            return [None]
        count = self._problem.partner.samples
        x, m = np.split(x, [self.dim])
        return [np.append(self._partner(Stream(theta, PARTNER, i), x), m) for i in range(count)]

    def _partner(self, stream: Stream, x: Array) -> Array:
        law = self._problem.partner
        if isinstance(law, Uniform):
            return np.asarray(law.low + (law.high - law.low) * stream.uniforms(len(x)))
        noise = stream.normals(len(x))
        self.counts["normals"] += len(x)
        return x + law.std * noise if isinstance(law, Normal) else self._sampler(x=x, noise=noise)

    def _clipped(self, u: Array) -> Array:
        bounds = self._problem.u_bounds
        return u if bounds is None else np.clip(u, *bounds)

    def _shortened(self, z: Array) -> Array:
        bound = self._problem.z_bound
        if bound is None:
            return z
        return np.asarray(z / np.maximum(1, np.linalg.norm(z, axis=1, keepdims=True) / bound))
