"""A problem as the scheme sees it: g, f, paths and partners, with a count of their use."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._stating.partners import Normal, Sampled, Uniform
from .._stating.query import Query
from .._values.coerce import Array
from ._diffusions import process_of
from ._diffusions.walk import Grid, legs
from ._pointwise import UserFunction, pointwise, reads_gradient
from ._streams import PARTNER, Stream, Theta


class Equation:
    """A value of U has a row for each component: u, and with the gradient then z."""

    def __init__(self, query: Query) -> None:
        self._problem = problem = query.problem
        self.process = process_of(query)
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
        return np.ravel([each(x=x) for each in self._g])

    def _f_once(self, t: float, x: Array, U: Array, x2: Array | None, U2: Array | None) -> Array:
        self.counts["f_evals"] += 1
        z = self._shortened(U[:, 1:])
        grad = self.process.grad(t, x, z) if "grad" in self._f.arguments else None
        u2 = None if U2 is None else self._clipped(U2[:, 0])
        return np.ravel(self._f(t=t, x=x, u=self._clipped(U[:, 0]), z=z, grad=grad, x2=x2, u2=u2))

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

    def path(
        self, stream: Stream, grid: Grid, x: Array, gradient: bool
    ) -> list[tuple[Array, Array]]:
        points = list(self.process.path(legs(self.process, stream, grid, x, gradient), x, gradient))
        self.counts["normals"] += stream.normals_drawn
        return points

    def partners(self, theta: Theta, x: Array) -> list[Array | None]:
        """The points x2 that f is averaged over; [None] in a local problem."""
        if self._problem.partner is None:
            return [None]
        count = self._problem.partner.samples
        return [self._partner(Stream(theta, PARTNER, index), x) for index in range(count)]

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
