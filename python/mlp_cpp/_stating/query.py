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
    """`x` is a scalar, (dim,) or (p, dim), in the problem's order, and `shape` is the value's.
    `m` is None, or has a row for each point.
    `point_labels` are those of the points themselves, if they came as a table with an index."""

    point_labels: Labels | None = None
    _order_of_x: Order | None = None
    m: Array | None = None
    guide: Guide | None = None  # a user's own, whose functions count with the problem's

    def __init__(self, problem: Problem, x: Any, t: Any, m: Any = None) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a Problem, not {problem!r:.80}")
        self.problem = problem
        self.x = np.asarray(problem.x0)
        if x is not None:
            self.x, self._order_of_x = _points(problem, x)
        problem.diffusion._require_plausible(self.x, problem.dim)
        self.t = _time(problem, t)
        if self.x.ndim == 2 and len(axes := labelling.container_axes(x)) == 2:
            self.point_labels = axes[0]
        if m is not None or problem.m0 is not None:
            self._remember(problem.m0 if m is None else m)
        self.shape = self.x.shape[:-1] + system_shape(problem.components)

    def _remember(self, m: Any) -> None:
        """One x serves for several memories, as one memory does for several points."""
        problem, shape = self.problem, self.problem._memory
        if shape is None:
            raise ValueError("m is given, but the problem has no memory: give it an m0, or drop m")
        memory = labelling.read("m", m, (0, 1, 2), "a scalar or an array")
        if memory.ndim > len(shape):
            if self.x.ndim < 2:
                self.x = np.broadcast_to(self.x, (len(memory), problem.dim))
                self.point_labels = labelling.axes_of(memory)[0]
            elif len(memory) == len(self.x):
                memory = labelling.by_point("m", memory, self.point_labels)
        memory = _in_order_of(problem.m0, memory)
        wanted = (len(self.starts), *shape)
        if memory.shape not in ((), shape, wanted):
            raise ValueError(
                f"m has shape {memory.shape}, but m0 has {shape}: give that for all points, or "
                f"{wanted} for one each"
            )
        self.m = np.broadcast_to(memory, wanted)

    def __getstate__(self) -> dict[str, Any]:
        # A worker has no use for labels.
        return vars(self) | {"point_labels": None, "_order_of_x": None}

    @property
    def starts(self) -> Array:
        """(p, dim), even for one point."""
        return np.broadcast_to(self.x, (len(self.x) if self.x.ndim == 2 else 1, self.problem.dim))

    @property
    def states(self) -> Array:
        """Each start, followed by its memory."""
        return self.starts if self.m is None else np.column_stack([self.starts, self.m])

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
        ] + self._other_functions()

    def _other_functions(self) -> list[tuple[Any, Role]]:
        return [
            (getattr(event, name), role)
            for event, roles in self.problem._event_roles()
            for name, role in roles.items()
        ] + (self.guide._roles(self.problem) if self.guide else [])

    @property
    def place(self) -> dict[str, Any]:
        """As the core's options have it."""
        return {"x": self.x, "t": self.t, "m": self.m}

    def by_coordinate(self, name: str, value: Any) -> Array:
        """For each coordinate or for all, and for each component or for all; flat."""
        problem = self.problem
        wanted = (*system_shape(problem.components), problem.dim)
        given = labelling.read(name, value, (0, 1, 2), f"a scalar or a {wanted} array")
        if given.ndim and labels_of(given := labelling.along(given, -1)):
            order = self.frame.labels
            inputs = {"x": Labels(order) if order else None, name: labels_of(given)}
            given = labelling.arranged(given, labelling.common_order(inputs))
        if given.shape not in ((), wanted[-1:], wanted):
            raise ValueError(
                f"{name} has shape {given.shape}: give one number, or {wanted} with an entry for "
                "each coordinate. All points share them"
            )
        return np.ravel(np.asarray(given))

    def options(self, method: _core.Method, runs: Any, gradient: Any) -> dict[str, Any]:
        """Those of the core's that say what is estimated, and so belong to a fingerprint."""
        runs, gradient = coerce.integer("runs", runs, low=1), coerce.flag("gradient", gradient)
        if (guide := self.native_guide) is not None:
            method = method.with_guide(guide)
        return self.place | {"method": method, "runs": runs, "gradient": gradient}


def _in_order_of(m0: Any, memory: Array) -> Array:
    """If both have labels."""
    if memory.ndim and (labels := labels_of(m0)):
        memory = labelling.along(memory, -1)
        order = labelling.common_order({"m0": labels, "m": labels_of(memory)})
        memory = labelling.arranged(memory, order)
    return np.asarray(memory)


def _time(problem: Problem, t: Any) -> float:
    """One that is T but for rounding, like 0.1 + 0.2 for 0.3, is T."""
    time, T = coerce.real("t", t), problem.T
    if time == 0 < T:
        return time
    rounding = _ROUNDING_ULPS * math.ulp(max(abs(time), T))
    return T if abs(T - time) <= rounding < math.inf else time


def _points(problem: Problem, x: Any) -> tuple[Array, Order | None]:
    dim, order = problem.dim, None
    points = labelling.read("x", x, (0, 1, 2), f"a scalar, a ({dim},) or a (p, {dim}) array")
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
            f"or (p, {dim}) for p points"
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
