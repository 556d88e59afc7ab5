"""The estimators. n, M and Q are the symbols of arXiv 1607.03295."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._values import coerce
from .._values.coerce import Frozen, integer
from .problem import Problem, points_of


class Cost(NamedTuple):
    """Normals drawn, and points at which g and f were evaluated."""

    normals: int
    g_evals: int
    f_evals: int


class _Method(Frozen):
    def _build(self) -> Any:
        raise NotImplementedError

    @cached_property
    def _native(self) -> Any:
        return self._build()

    def _validate(self) -> None:
        _core.validate_method(self._native)


class _Fixed(_Method):
    def cost(
        self,
        problem: Problem,
        x: ArrayLike | None = None,
        t: float = 0.0,
        *,
        runs: int = 1,
        gradient: bool = False,
    ) -> Cost:
        """What `solve` would count with these arguments, without running it."""
        counts = _core.predict_cost(*self._call(problem, x, t, runs, gradient))
        return Cost(*(int(count) if math.isfinite(count) else 10**308 for count in counts))

    def _call(
        self, problem: Problem, x: ArrayLike | None, t: float, runs: int = 1, gradient: bool = False
    ) -> tuple[_core.Problem, _core.Options]:
        points, _ = points_of(problem, x)
        t, runs = problem._start(t), integer("runs", runs, low=1)
        gradient = coerce.flag("gradient", gradient)
        options = _core.Options(points, t, self._native, runs, None, None, gradient, 0, None, None)
        return problem._native(t, points), options


def _or_n(name: str, value: int | None, n: int) -> int:
    return n if value is None else integer(name, value)


@dataclass(frozen=True)
class GaussLegendre(_Fixed):
    """The scheme of the paper's section 3: n levels, Mⁿ⁻ˡ samples on level l, and Q nodes."""

    n: int
    M: int | None = None
    Q: int | None = None

    def __post_init__(self) -> None:
        n = integer("n", self.n)
        self._set(n=n, M=_or_n("M", self.M, n), Q=_or_n("Q", self.Q, n))
        self._validate()

    def _build(self) -> _core.GaussLegendre:
        return _core.GaussLegendre(self.n, self.M, self.Q)


@dataclass(frozen=True)
class RandomTime(_Fixed):
    """n levels and Mⁿ⁻ˡ samples on level l, each at one random time."""

    n: int
    M: int | None = None

    def __post_init__(self) -> None:
        n = integer("n", self.n)
        self._set(n=n, M=_or_n("M", self.M, n))
        self._validate()

    def _build(self) -> _core.RandomTime:
        return _core.RandomTime(self.n, self.M)


Rule: TypeAlias = int | tuple[Sequence[float], Sequence[float]] | None


@dataclass(frozen=True)
class Schedule(_Fixed):
    """The scheme of the paper's section 2, with every count free.

    Each list has one entry for each level. Entry k − 1 of `terminal_samples` serves U_k. Entry
    k − 1 of `samples` and `nodes` serves level l of U_n, where k = n − l; `steps` serves both.

    An entry of `nodes` is a number of Gauss–Legendre nodes, None for one random time, or a rule
    (nodes, weights) on the interval (0, 1). `steps` is for an `SDE`.
    """

    terminal_samples: Sequence[int]
    samples: Sequence[int]
    nodes: Sequence[Rule] | None = None
    steps: Sequence[int] | None = None

    def __post_init__(self) -> None:
        for name in ("terminal_samples", "samples", "steps"):
            if getattr(self, name) is not None or name != "steps":
                high = 2**31 - 1 if name == "steps" else 2**63
                counts = _entries(name, getattr(self, name))
                self._set(**{name: tuple(integer(name, each, 1, high) for each in counts)})
        if self.nodes is not None:
            self._set(nodes=tuple(map(_rule, _entries("nodes", self.nodes))))
        self._validate()

    @classmethod
    def from_rho(cls, rho: int) -> "Schedule":
        """The schedule of arXiv 1708.03223, with rho levels."""
        native = _core.Schedule.from_rho(integer("rho", rho))
        nodes = [len(rule.nodes) for rule in native.quadrature]
        return cls(native.terminal_samples, native.samples, nodes)

    def _build(self) -> _core.Schedule:
        rules = [
            _core.Quadrature.gauss_legendre(rule)
            if isinstance(rule, int)
            else _core.Quadrature(*(rule or ((), ())))
            for rule in self.nodes or ()
        ]
        return _core.Schedule(self.terminal_samples, self.samples, rules, self.steps or ())


def _entries(name: str, values: Any) -> list[Any]:
    if not np.iterable(values) or not (entries := list(values)):
        raise TypeError(f"{name} is {values!r}: give a list with one entry for each level")
    return entries


def _rule(rule: Any) -> Rule:
    if rule is None:
        return None
    if not np.iterable(rule):
        return integer("nodes", rule)
    table = coerce.array("a rule in nodes", rule, (2,), "a pair (nodes, weights)")
    if len(table) != 2:
        raise ValueError(f"a rule in nodes has {len(table)} parts: give a pair (nodes, weights)")
    return tuple(table[0].tolist()), tuple(table[1].tolist())


@dataclass(frozen=True, kw_only=True)
class Adaptive(_Method):
    """Nested multilevel Picard, run until the error bar meets the tolerance.

    A pilot chooses whatever is left as None, and `Result.tuning` shows what it chose. `M` is the
    number of copies of U_(l−1) in U_l, and `M1` the terminal samples in U_1. `shift` is the λ of
    f + λu. `start` is the constant U_0. `mirror` pairs each path with its mirror image wherever a
    gradient is estimated. `steps` is an SDE's step count before any refinement.
    """

    M: int | None = None
    M1: int | None = None
    shift: float | None = None
    start: float | Sequence[float] | None = None
    mirror: bool | None = None
    steps: int | None = None
    min_levels: int = 4
    max_levels: int = 24

    def __post_init__(self) -> None:
        tidy: dict[str, Any] = {"shift": coerce.real, "start": _start, "mirror": coerce.flag}
        for name, value in self.__getstate__().items():
            if value is not None or name.endswith("_levels"):
                self._set(**{name: tidy.get(name, integer)(name, value)})
        self._validate()

    def _build(self) -> _core.Adaptive:
        start = [] if self.start is None else np.ravel(self.start).tolist()
        return _core.Adaptive(
            self.M,
            self.M1,
            self.shift,
            start,
            self.mirror,
            self.steps,
            self.min_levels,
            self.max_levels,
        )


def _start(name: str, value: Any) -> float | tuple[float, ...]:
    start = coerce.array(name, value, (0, 1), "a scalar or a (components,) array")
    return tuple(start.tolist()) if start.ndim else float(start)


FixedMethod: TypeAlias = GaussLegendre | RandomTime | Schedule
Method: TypeAlias = Adaptive | FixedMethod
