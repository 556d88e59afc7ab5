"""The reference's entry point."""

import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import NonFiniteError
from .._results.result import Result
from .._results.status import Status
from .._stating.methods import Cost, FixedMethod
from .._stating.problem import Problem
from .._stating.query import Query
from .._values import coerce
from .._values.coerce import Array
from ._counts import table_of
from ._equation import Equation
from ._scheme import Scheme
from ._streams import Theta
from ._summary import Term, statistics

_MOST_EVALUATIONS = 1e10  # many days of plain Python


def solve(
    problem: Problem,
    x: ArrayLike | None = None,
    t: float = 0.0,
    *,
    m: ArrayLike | None = None,
    method: FixedMethod,
    runs: int = 1,
    gradient: bool = False,
    rng: coerce.Seed = None,
) -> Result:
    """Estimate u(t, x) as `mlp_cpp.solve` does, in plain Python.

    `method` is a `GaussLegendre`, `RandomTime` or `Schedule`. On the same `rng` the two solvers
    agree to about 1e-5 of the samples' size; the core's normals are in single precision. Where one
    of several correlated `Curve`s of volatility is 0 from t to T, only their laws agree.

    `cost` counts the whole scheme as the paper does. The core's is lower where f does not name x,
    since it then skips paths that cannot change the result.
    """
    started = time.perf_counter()
    query = Query(problem, x, t, m)
    _require_runnable(query, method, runs, gradient)
    t, points, seed = query.t, query.states, coerce.seed(rng)
    equation = Equation(query)
    process = equation.process
    if gradient and t == problem.T:
        raise ValueError("the reference has no gradient at t = T: call mlp_cpp.solve")
    tells_grad = gradient and process.noises >= problem.dim
    steps = _core.default_steps(query.native, query.options(method._native, 1, False))
    table, exact = table_of(method, steps), t == problem.T

    def samples_at(point: Array, run: int) -> Iterator[Array]:
        """One array for each term."""
        if exact:
            yield equation.g(point)[None, :, None]
            return
        theta = Theta.root(seed, run)
        for term in Scheme(equation, table).terms(len(table), theta, t, point, gradient):
            U = np.array(list(term))
            x = point[: problem.dim]
            yield np.append(U, process.grad(t, x, U[..., 1:]), axis=-1) if tells_grad else U

    terms = []
    solves = [samples_at(point, run) for run in range(runs) for point in points]
    for term in zip(*solves, strict=True):
        by_run = np.reshape(term, (runs, len(points), *term[0].shape))
        if not np.isfinite(by_run).all():
            raise NonFiniteError("the estimate overflowed: rescale g and f, or set u_bounds")
        cost = Cost(*(equation.counts.pop(name, 0) for name in Cost._fields))
        terms.append(Term(by_run.swapaxes(1, 2), cost))
    return Result(
        **statistics(terms, query.shape, process.noises, exact),
        success=True,
        status=Status.EXACT if exact else Status.COMPLETED,
        message="finished; a fixed method's bias is not estimated",
        seed=seed,
        elapsed=time.perf_counter() - started,
        method=method,
        _point_labels=query.point_labels,
    )


def _require_runnable(query: Query, method: FixedMethod, runs: int, gradient: bool) -> None:
    if not isinstance(method, FixedMethod):
        raise TypeError(
            f"method is {method!r:.80}, but the reference runs only the fixed methods: give a "
            "GaussLegendre, RandomTime or Schedule object, or call mlp_cpp.solve for Adaptive"
        )
    # The prediction also has the core check the other arguments.
    cost = method._cost(query, runs, gradient)
    if (evaluations := max(cost.g_evals, cost.f_evals)) > _MOST_EVALUATIONS:
        raise ValueError(
            f"this method's predicted cost is over {evaluations:.1e} evaluations of g "
            f"and f, and the reference's limit is {_MOST_EVALUATIONS:.0e}: lower n, M or Q, or "
            "call mlp_cpp.solve"
        )
