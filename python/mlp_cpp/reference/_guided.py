"""Nested multilevel Picard along a guide. `_course.py` has the paths, and level 0.

    U_0 = the guide,    U_1 = mean of level 0,    U_l = mean over j of (U_(l−1)ʲ + Y_(l−1)ʲ)
    Y_l = (T − t) w_s (F(U_l) − mean over j of F(U_(l−1)ʲ))    at one random time s

The jackknife makes each U in M parts, and takes (M F(U) − mean of F(part)) / (M − 1) for F(U).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._results.result import Level, Result
from .._stating.diffusions import CIR, Heston
from .._stating.jumps import AnyJumps
from .._stating.problem import Problem
from .._stating.query import Query
from .._values.coerce import Array, integer
from ._course import Course, Frozen, Steering, Stride
from ._equation import Equation
from ._pointwise import UserFunction
from ._streams import TERMINAL, Theta

_LEVEL_0 = -1  # as `Level` numbers it

# As the core has them.
_LEAST_EXTRAPOLATED_DEPTH = 3
_LEAST_JUDGED_SAMPLES = 16


@dataclass(frozen=True)
class _Nested:
    steering: Steering
    stride: Stride
    M: int
    M1: int
    parts: int  # M with the jackknife, and else 1
    stiff: bool  # then a time's share of T − t is the square of a uniform number

    def sample(
        self,
        level: int,
        key: tuple[Theta, int],
        t: float,
        x: Array,
        gradient: bool,
        strata: int = 1,
    ) -> Array:
        """Sample i of a term at (θ, i). A mirrored pair gives u and z."""
        (theta, i), T = key, self.steering.equation.T
        total = self.steering.equation.zero(gradient)
        for image in (1, -1) if gradient else (0,):
            tag = TERMINAL if level == _LEVEL_0 else level
            course = Course(self.steering, self.stride, (theta, tag, i), (t, x), image)
            if level == _LEVEL_0:
                value, start = course.to_end()
            else:
                share = (i % strata + theta.uniform(level, i)) / strata
                share, q = (share**2, 2 * share) if self.stiff else (share, 1)
                s = t + (T - t) * share
                frozen = course.to_site(s)
                site = theta.site(level, i, 0)
                value = total[:, 0] * 0
                if not course.ended:
                    value = q * (T - t) * frozen.weight @ self.D(level, site, s, course.x, frozen)
            if not gradient:
                return total + value[:, None]
            normals, weight = course.first_step
            total += np.outer(value, np.append(1, weight) / 2)
        if level == _LEVEL_0:
            z = start.value[:, 1:]
            total[:, 1:] += z - np.outer(z @ normals, normals)
        return total

    def mean(self, n: int, level: int, theta: Theta, t: float, x: Array, gradient: bool) -> Array:
        """Of one term, in one part of U_n."""
        if level == _LEVEL_0:
            count = self.M ** (n - 1) * math.ceil(self.M1 / self.parts)
        else:
            count = self.M ** (n - level) // self.parts
        strata = self.M if self.parts == 1 else 1
        samples = [self.sample(level, (theta, i), t, x, gradient, strata) for i in range(count)]
        return np.asarray(np.mean(samples, axis=0))

    def D(self, level: int, theta: Theta, s: float, x: Array, frozen: Frozen) -> Array:
        equation, parts = self.steering.equation, self.parts
        site = self.steering.site(theta, s, x)
        points = [x, *(x2 for x2 in site.partners if x2 is not None and equation.reads_u2)]

        def estimate(n: int, levels: list[int], branch: int) -> Array:
            """A row for each component: U here, and then u at the partners."""
            columns = []
            for index, point in enumerate(points):
                key, gradient = theta.branch(branch, index), index == 0 and equation.reads_gradient
                terms = [self.mean(n, each, key, s, point, gradient) for each in levels]
                columns.append(np.sum(terms, axis=0))
            return np.hstack(columns)

        def F(row: Array) -> Array:
            own, there = np.hsplit(row, [row.shape[1] + 1 - len(points)])
            at_partners = list(there.T[:, :, None]) if equation.reads_u2 else site.at_partners
            return equation.mean_f(s, x, own, site.partners, at_partners) - frozen.taken_out(own)

        def jackknifed(rows: Array) -> Array:
            each = np.mean([F(row) for row in rows], axis=0)
            return np.asarray(
                (parts * F(rows.mean(axis=0)) - each) / (parts - 1) if parts > 1 else each
            )

        if level == 1:
            above = np.array([estimate(1, [_LEVEL_0], part) for part in range(parts)])
            return jackknifed(above) - (self.steering.f(site) - frozen.taken_out(site.value))
        lower = [_LEVEL_0, *range(1, level - 1)]
        drawn = [estimate(level - 1, lower, parts + index) for index in range(self.M * parts)]
        copies = np.reshape(drawn, (self.M, parts, *drawn[0].shape))
        newest = np.array([estimate(level, [level - 1], part) for part in range(parts)])
        above = newest + copies.mean(axis=1 if parts > 1 else 0)
        return np.asarray(jackknifed(above) - np.mean(list(map(jackknifed, copies)), axis=0))


def guided_samples(
    problem: Problem,
    result: Result,
    level: Level,
    x: ArrayLike | None = None,
    t: float = 0.0,
    *,
    m: ArrayLike | None = None,
    count: int | None = None,
) -> Array:
    """The samples behind one of `result.levels`, again, in plain Python.

    `result` is from `solve(problem, x, t, method=Adaptive(guide=Guide(...)))` at one point. The
    array is (count, components, 1), or with the gradient (count, components, 1 + noises): u, then
    z. By default there are `level.samples`, and the mean of u is `level.mean` to about 1e-4 of
    their size. So an SDE's finest changes are doubled, as they are in the value.

    With over four noises the core may seek f's slope in z along a few directions alone. If those
    miss some of it, the samples differ, and only the sum of the levels keeps its mean.

    `CIR`, `Heston` and jumps are refused. So is a solve that samples some times more than others,
    as it does for a `Curve` in `DISCOUNT` or in a volatility when f reads z, or for uneven dates.
    """
    query = Query(problem, x, t, m)
    _require_steerable(problem)
    if level.level < _LEVEL_0:
        raise ValueError("the reference samples only the lower bound's levels, and not the gap")
    tuning = _tuning_of(result, query)
    guidance, equation = tuning["guidance"], Equation(query)
    u, *grad = (UserFunction(problem, *each) for each in result.method.guide._roles(problem))
    sizes = np.array(guidance["scale"]), np.array(guidance["spread"])
    steering = Steering(
        equation, u, grad[0] if grad else None, guidance["cells"], *sizes, problem.T - query.t
    )
    steps = math.ceil(tuning["steps"] / guidance["cells"]) << level.refinement
    theta = Theta.root(result.seed, 0, tuning["stream"]).refined(level.refinement)
    gradient = result.z is not None

    def sample(i: int, stride: Stride) -> Array:
        if level.level == 0:  # which the first term holds
            return equation.zero(gradient)
        parts = tuning["M"] if tuning["jackknife"] else 1
        nested = _Nested(steering, stride, tuning["M"], tuning["M1"], parts, guidance["stiff"])
        return nested.sample(level.level, (theta, i), query.t, query.states[0], gradient)

    indices = range(level.samples if count is None else integer("count", count, low=1))
    fine = np.array([sample(i, Stride(steps)) for i in indices])
    if level.refinement == 0:
        return fine
    coarse = [sample(i, Stride(steps // 2, merged=True)) for i in indices]
    return np.asarray(_times_counted(result, level) * (fine - coarse))


def _times_counted(result: Result, level: Level) -> int:
    """Richardson's extrapolation: the bias that Euler's steps leave is as large as the change from
    their last halving. A depth whose sampling was cut short is left out, with all beyond it."""

    def depth(level: int, refinement: int) -> int:
        return max(level, 0) + refinement

    assert result._state is not None
    depths, unjudged = [], []
    for series in result._state.to_dict()["series"]:
        if refinement := series["term"]["refinement"]:
            depths.append(depth(series["term"]["level"], refinement))
            if series["moments"]["count"] < min(series["goal"], _LEAST_JUDGED_SAMPLES):
                unjudged.append(depths[-1])
    finest = min(unjudged) - 1 if unjudged else max(depths)
    own = depth(level.level, level.refinement)
    if finest < _LEAST_EXTRAPOLATED_DEPTH or own < finest:
        return 1
    return 2 if own == finest else 0


def _require_steerable(problem: Problem) -> None:
    for part in (problem.diffusion, problem.jumps):
        if isinstance(part, CIR | Heston | AnyJumps):
            raise ValueError(
                f"the reference follows no guide under {type(part).__name__}: check the process "
                "with reference.solve and a fixed method"
            )


def _tuning_of(result: Result, query: Query) -> dict[str, Any]:
    guide = result.guide
    if guide is None or not guide._functions or not (result._state and result._state.tuning):
        raise ValueError(
            "the reference follows only a guide of your own: give a result of "
            "solve(..., method=Adaptive(guide=Guide(u, grad)))"
        )
    tuning = result._state.tuning.to_dict()
    if tuning["qmc"]:
        raise ValueError("the reference draws no Sobol points: solve without qmc=True")
    if len(query.starts) > 1:
        raise ValueError("the reference takes the points one at a time: give one of them as x")
    if tuning["stops"] or tuning["emphasis"]["weights"]:
        raise ValueError(
            "the solver split the time at short events or at a Curve's knots, which the reference "
            "does not follow: give an SDE's dates as its times, and f without any. Check a Curve "
            "with reference.solve and a fixed method"
        )
    return tuning
