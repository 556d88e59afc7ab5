"""A problem at given points and a given time: the one road from a user's arguments to the core."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._functions.roles import Role, system_shape
from .._values import coerce, labelling, pairing
from .._values.coerce import Array
from .._values.labelling import Labels, Order, labels_of
from .diffusions import Diffusion, Heston
from .frame import Frame
from .guides import Guide
from .problem import Problem

_ROUNDING_ULPS = 8  # as the core has it


class Query:
    """`x` is a scalar, (dim,) or (m, dim), in the problem's order, and `shape` is the value's.
    `point_labels` are those of the points themselves, if they came as a table with an index."""

    point_labels: Labels | None = None
    _order_of_x: Order | None = None
    guide: Guide | None = None  # a user's own, whose functions count with the problem's

    def __init__(self, problem: Problem, x: Any, t: Any) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a Problem, not {problem!r:.80}")
        self.problem = problem
        self.x = np.asarray(problem.x0)
        if x is not None:
            self.x, self._order_of_x = _points(problem, x)
        problem.diffusion._require_plausible(self.starts[0])
        self.t = _time(problem, t)
        self.shape = self.x.shape[:-1] + system_shape(problem.components)
        if self.x.ndim == 2 and len(axes := labelling.container_axes(x)) == 2:
            self.point_labels = axes[0]

    def __getstate__(self) -> dict[str, Any]:
        # A worker has no use for labels.
        return vars(self) | {"point_labels": None, "_order_of_x": None}

    @property
    def starts(self) -> Array:
        """(m, dim), even for one point."""
        return np.broadcast_to(self.x, (len(self.x) if self.x.ndim == 2 else 1, self.problem.dim))

    @property
    def diffusion(self) -> Diffusion:
        """The problem's, with the shapes of its functions found out."""
        return self.problem._settled(self.t, self.x)[0]

    @property
    def native(self) -> _core.Problem:
        return self.problem._settled(self.t, self.x)[1]

    @property
    def native_guide(self) -> _core.Guide | None:
        return self.guide._native(self.problem) if self.guide else None

    @property
    def frame(self) -> Frame:
        frame = Frame.of(self.problem, self.diffusion)
        return frame if frame.labels else replace(frame, labels=self._order_of_x)

    def functions(self) -> list[tuple[Any, Role]]:
        """All of them, built in or the user's."""
        return [
            (getattr(part, name), role)
            for part in filter(
                None, (self.problem, self.diffusion, self.problem.partner, self.problem.jumps)
            )
            for name, role in part._roles(self.problem.dim).items()
        ] + (self.guide._roles(self.problem) if self.guide else [])

    def options(self, method: _core.Method, runs: Any, gradient: Any) -> dict[str, Any]:
        """Those of the core's that say what is estimated, and so belong to a fingerprint."""
        runs, gradient = coerce.integer("runs", runs, low=1), coerce.flag("gradient", gradient)
        if (guide := self.native_guide) is not None:
            method = method.with_guide(guide)
        return {"x": self.x, "t": self.t, "method": method, "runs": runs, "gradient": gradient}


def _time(problem: Problem, t: Any) -> float:
    """One that is T but for rounding, like 0.1 + 0.2 for 0.3, is T."""
    time, T = coerce.real("t", t), problem.T
    if time == 0 < T:
        return time
    rounding = _ROUNDING_ULPS * math.ulp(max(abs(time), T))
    return T if abs(T - time) <= rounding < math.inf else time


def _points(problem: Problem, x: Any) -> tuple[Array, Order | None]:
    dim, order = problem.dim, None
    points = labelling.read("x", x, (0, 1, 2), f"a scalar, a ({dim},) or an (m, {dim}) array")
    if points.ndim and (problem.labels or labels_of(points)):
        if points.ndim == 2:
            _refuse_transposed(labelling.axes_of(points), problem.labels)
        points = labelling.along(points, -1)
        if isinstance(problem.diffusion, Heston):
            points = pairing.distinct(points)
        order = problem._order_with(labels_of(points))
        points = np.asarray(labelling.arranged(points, order))
    if points.ndim and points.shape[-1] != dim:
        raise ValueError(
            f"x has shape {points.shape} but dim is {dim}: give a scalar, ({dim},) for one point, "
            f"or (m, {dim}) for m points"
        )
    return points, order


def _refuse_transposed(axes: labelling.Axes, order: Order | None) -> None:
    on_rows, on_columns = (
        bool(each and each.firm and set(each.names) == set(order or ())) for each in axes
    )
    if on_rows and not on_columns:
        raise ValueError(
            "x has the coordinates' labels on its rows, but each row is a point: give x.T, or put "
            "those labels on its columns"
        )
