"""Rough solutions, which the solver corrects and which can be read anywhere."""

import contextlib
import functools
import os
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._functions.callbacks import native_function, shape_at
from .._functions.roles import GUIDE_GRAD, GUIDE_U, Role, bind, system_shape
from .._values.coerce import Array
from .._values.text import listed
from . import reading
from .frame import Frame
from .part import Items
from .problem import Problem

KINDS = ("time", "learned")
_OWN = "your own"  # stands in a saved file for functions, which no file holds
_NATIVE_FIELDS = {GUIDE_U: "own_u", GUIDE_GRAD: "own_grad"}


class Training(NamedTuple):
    """How far the labels were from the guide, over the spread of u, after that many paths."""

    paths: Array
    miss: Array


class _ByValue(dict[str, Any]):
    """Functions that plain pickle cannot carry, such as lambdas."""

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return cloudpickle.loads, (cloudpickle.dumps(dict(self)),)


class Guide:
    """A rough solution û(t, x). Nothing that it says is checked until it has been through a solve.

    `u(t, x)` takes (n,) and (n, dim), and returns (n,), or (n, components) for a system. `grad`
    takes the same and returns ∇û, of shape (n, dim) or (n, components, dim). Without it, `u` is
    differenced, at dim + 1 calls for each point. t is the time that f sees. Where the problem has
    a memory, both may name m too.

    The solver's own guides come from `learn` and `Result.guide`. `Adaptive(guide=...)` takes any.
    """

    _functions: dict[str, Callable[..., Any]]
    _fit: Items | None
    _frame: Frame | None = None

    def __init__(self, u: Callable[..., Any], grad: Callable[..., Any] | None = None) -> None:
        functions = {GUIDE_U: u} | ({} if grad is None else {GUIDE_GRAD: grad})
        for name, function in functions.items():
            if not callable(function) and not hasattr(function, "_routine"):
                bind(function, Role(name, 1, 1, (), ("t", "x")))
        vars(self).update(_functions=functions, _fit=None)

    def u(self, t: ArrayLike, x: ArrayLike, m: ArrayLike | None = None) -> Any:
        """û at x of shape (..., dim). t is a scalar, or broadcasts over the points.

        A guide that depends on a memory needs m. On a date, û is the value after its events.

        A guide that the solver made gives a `GuideWarning` far from where it was trained.
        """
        return self._read("u", t, x, m)

    def z(self, t: ArrayLike, x: ArrayLike, m: ArrayLike | None = None) -> Any:
        """σᵀ∇û, with a last axis of length dim. See `u`."""
        if self._frame is None or self._frame.process is None:
            why = "a file holds no SDE's functions" if self._frame else "it has no problem yet"
            raise ValueError(
                f"z is σᵀ∇u, and this guide does not know σ, since {why}: read "
                "guide.on(problem).z, or guide.grad"
            )
        return self._read("z", t, x, m)

    def grad(self, t: ArrayLike, x: ArrayLike, m: ArrayLike | None = None) -> Any:
        """∇û, with a last axis of length dim. See `u`."""
        return self._read("grad", t, x, m)

    def covers(self, t: ArrayLike, x: ArrayLike, m: ArrayLike | None = None) -> Any:
        """Whether each point lies in the region where it was trained. Your own covers all."""
        return self._read("distance", t, x, m) <= 1

    def on(self, problem: Problem) -> Self:
        """The same guide, to be read with that problem's T, σ and labels."""
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a Problem, not {problem!r:.80}")
        self._require_order(problem)
        guide = self._framed(Frame.of(problem, problem._settled(0.0, np.asarray(problem.x0))[0]))
        guide._attached  # noqa: B018 (a guide that does not fit is refused now)
        return guide

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a guide that the solver made as JSON, which `load` reads back exactly."""
        from .._storing.document import save_guide

        if self._fit is None:
            raise ValueError(
                "a guide of your own holds code, and a saved file holds none: save the network or "
                "formula with its own library, and wrap it in Guide again. Only a learned guide, "
                "from learn(problem) or result.guide, can be saved"
            )
        save_guide(self, path)

    @property
    def kind(self) -> str:
        """ "time" or "learned" if the solver made it, and else "user"."""
        return KINDS[self._fit["network"] is not None] if self._fit else "user"

    @property
    def training(self) -> Training | None:
        """The training curve of a learned guide."""
        history = self._fit and self._fit["history"]
        if not history or not history["paths"]:
            return None
        return Training(np.array(history["paths"]), np.array(history["misses"]))

    def _batch(self, t: Any, x: Any, m: Any = None) -> reading.Batch:
        return reading.batch(t, x, m, self._frame)

    def _read(self, what: str, t: Any, x: Any, m: Any) -> Any:
        frame = self._frame
        if frame is None and self._fit:
            raise ValueError("this guide does not know its problem's T: read guide.on(problem)")
        points = self._batch(t, x, m)
        frame = frame or self._frame_around(points)
        native = self._attached if self._frame else self._native(frame).on(frame.native())
        system = system_shape(frame.components)
        shapes = {"distance": (), "u": system, "z": (*system, frame.noises)}
        shape = shapes.get(what, (*system, frame.dim))
        arrays = {"distance": np.empty(points.shape)} | {what: np.empty(points.shape + shape)}
        native.read(points.t, points.x, points.m, arrays, reading.host())
        if what in ("z", "grad") and self.kind == "time":
            reading.warn_of_time_guide(stacklevel=3)
        elif what != "distance":
            reading.warn_if_outside(arrays["distance"], stacklevel=3)
        if what == "grad" and self.kind == "learned" and self._fit and self._fit["logarithmic"]:
            reading.warn_of_low_prices(self._fit["network"], points.x, stacklevel=3)
        return arrays[what] if arrays[what].ndim else float(arrays[what])

    def _frame_around(self, points: reading.Batch) -> Frame:
        """For a user's guide with no problem. A forward clock hands t on without rounding it."""
        dim, times = points.x.shape[1], points.t[np.isfinite(points.t)]
        memory = points.m.shape[1:] if points.m.size else None
        shape: tuple[int, ...] = ()
        if len(points.x) and len(times) and self._functions:
            role = Role(GUIDE_U, dim, 1, (), ("t", "x"), memory=memory)
            first = points.m[0] if points.m.size else None
            shape = shape_at(self._functions[GUIDE_U], role, times[0], points.x[0], first)
        components = shape[0] if len(shape) == 1 else 1
        forward = bool(times.min(initial=0.0) >= 0)
        return Frame(dim, components, times.max(initial=0.0), forward, memory=memory)

    @functools.cached_property
    def _attached(self) -> _core.Guide:
        assert self._frame is not None
        return self._native(self._frame).on(self._frame.native())

    def _require_order(self, problem: Problem) -> None:
        orders = (self._frame and self._frame.labels, problem.labels)
        ours, theirs = ([str(label) for label in each or ()] for each in orders)
        if ours != theirs and set(ours) == set(theirs):
            raise ValueError(
                f"the guide has the coordinates in the order {listed(ours)}, and the problem in "
                f"the order {listed(theirs)}: state the problem in the guide's order"
            )

    @classmethod
    def _made(cls, functions: Items, fit: Items | None, frame: Frame | None) -> Self:
        guide = cls.__new__(cls)
        vars(guide).update(_functions=functions, _fit=fit, _frame=frame)
        return guide

    def _framed(self, frame: Frame | None) -> Self:
        return self._made(self._functions, self._fit, frame or self._frame)

    @classmethod
    def _restored(cls, stored: Items | str, frame: Frame | None = None) -> Self:
        if isinstance(stored, dict):  # the core fills in what an earlier format lacks
            return cls._made({}, _core.Guide({"fit": stored}).fit(), frame)
        if stored != _OWN:
            raise ValueError(f"{stored!r:.40} is no guide")
        return cls._made({}, None, frame)

    def _stored(self) -> Items | str:
        return self._fit or _OWN

    def _picklable(self) -> Self:
        """With its functions by value if need be, or else without them, as in a file."""
        for functions in (self._functions, _ByValue(self._functions)):
            with contextlib.suppress(Exception):
                pickle.dumps(functions)
                return self._made(functions, self._fit, self._frame)
        return self._restored(_OWN, self._frame)

    def __getstate__(self) -> Items:
        return {name: each for name, each in vars(self).items() if name != "_attached"}

    def __setstate__(self, state: Items) -> None:
        fit = state["_fit"] and self._restored(state["_fit"])._fit
        vars(self).update(state, _fit=fit)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Guide cannot be changed: make another")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Guide):
            return NotImplemented
        return (self._functions, self._fit) == (other._functions, other._fit)

    def __hash__(self) -> int:
        return hash(self.kind)

    def __repr__(self) -> str:
        if self._fit:
            return f"<{self.kind} Guide, dim {self._fit['dim']}>"
        given = ", ".join(f"{each!r:.60}" for each in self._functions.values())
        return f"Guide({given or '...'})"

    def _roles(self, problem: Problem | Frame) -> list[tuple[Any, Role]]:
        system = system_shape(problem.components)
        shapes = {GUIDE_U: system, GUIDE_GRAD: (*system, problem.dim)}
        sizes = (problem.dim, problem.components)
        memory = problem.memory if isinstance(problem, Frame) else problem._memory
        return [
            (function, Role(name, *sizes, shapes[name], ("t", "x"), memory=memory))
            for name, function in self._functions.items()
        ]

    def _native(self, problem: Problem | Frame) -> _core.Guide:
        if not self._functions and not self._fit:
            raise ValueError(
                "this guide was your own, and its code was not saved with the result: give "
                "Guide(u, grad) again"
            )
        functions = {
            _NATIVE_FIELDS[role.name]: native_function(function, role, problem.labels)
            for function, role in self._roles(problem)
        }
        return _core.Guide(functions | {"fit": self._fit})
