"""The reference's entry point."""

import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import NonFiniteError
from .._functions.roles import system_shape
from .._results.result import Result
from .._stating.methods import Cost, FixedMethod
from .._stating.problem import Problem, point_labels, points_of
from .._values import coerce
from .._values.coerce import Array
from ._counts import table_of
from ._diffusions import process_of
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
    method: FixedMethod,
    runs: int = 1,
    gradient: bool = False,
    rng: coerce.Seed = None,
) -> Result:
    """Estimate u(t, x) as `mlp_cpp.solve` does, in plain Python.

    `method` is a `GaussLegendre`, `RandomTime` or `Schedule`. On the same `rng` the two solvers
    agree to about 1e-5 of the samples' size; the core's normals are in single precision.

    `cost` counts the whole scheme as the paper does. The core's is lower where f does not name x,
    since it then skips paths that cannot change the result.
    """
    started = time.perf_counter()
    given, leading = points_of(problem, x)
    _require_runnable(problem, x, t, method, runs, gradient)
    t, seed = problem._start(t), coerce.seed(rng)
    points = np.broadcast_to(given, (*(leading or (1,)), problem.dim))
    process = process_of(problem, t, points[0])
    equation = Equation(problem, process)
    table = table_of(method, _core.default_steps(*method._call(problem, x, t)))

    def samples_at(point: Array, run: int) -> Iterator[Array]:
        """One array for each term."""
        if t == problem.T:
            yield equation.g(point)[None, :, None]
            return
        theta = Theta.root(seed, run)
        for term in Scheme(equation, table).terms(len(table), theta, t, point, gradient):
            U = np.array(list(term))
            yield np.append(U, process.grad(t, point, U[..., 1:]), axis=-1) if gradient else U

    terms = []
    solves = [samples_at(point, run) for run in range(runs) for point in points]
    for term in zip(*solves, strict=True):
        by_run = np.reshape(term, (runs, len(points), *term[0].shape))
        if not np.isfinite(by_run).all():
            raise NonFiniteError("the estimate overflowed: rescale g and f, or set u_bounds")
        cost = Cost(*(equation.counts.pop(name, 0) for name in Cost._fields))
        terms.append(Term(by_run.swapaxes(1, 2), cost))
    return Result(
        **statistics(terms, (*leading, *system_shape(problem.components)), t == problem.T),
        success=True,
        message="finished; a fixed method's bias is not estimated",
        seed=seed,
        elapsed=time.perf_counter() - started,
        method=method,
        _point_labels=point_labels(x),
    )


def _require_runnable(
    problem: Problem, x: ArrayLike | None, t: float, method: FixedMethod, runs: int, gradient: bool
) -> None:
    if not isinstance(method, FixedMethod):
        raise TypeError(
            f"method is {method!r:.80}, but the reference runs only the fixed methods: give a "
            "GaussLegendre, RandomTime or Schedule object, or call mlp_cpp.solve for Adaptive"
        )
    # The prediction also has the core check the other arguments.
    cost = method.cost(problem, x, t, runs=runs, gradient=gradient)
    if (evaluations := max(cost.g_evals, cost.f_evals)) > _MOST_EVALUATIONS:
        raise ValueError(
            f"this method's predicted cost is over {evaluations:.1e} evaluations of g "
            f"and f, and the reference's limit is {_MOST_EVALUATIONS:.0e}: lower n, M or Q, or "
            "call mlp_cpp.solve"
        )
