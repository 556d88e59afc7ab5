"""The estimators. n, M and Q are the symbols of arXiv 1607.03295."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._values import coerce
from .._values.coerce import integer
from .guides import KINDS, Guide
from .part import FLAG, INTEGER, REAL, Items, Part, form
from .problem import Problem
from .query import Query


class Cost(NamedTuple):
    """Normals drawn, and points at which g and f were evaluated."""

    normals: int
    g_evals: int
    f_evals: int


class _Method(Part):
    _native: _core.Method

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(_native=_core.Method(self._converted()))

    def _stored(self) -> Items:
        """As plain data."""
        return {"name": type(self).__name__, **self.__getstate__()}

    @classmethod
    def _restored(cls, stored: Items) -> Self:
        return cls(**stored)

    def _own_guide(self, problem: Problem) -> Guide | None:
        """A user's, which holds code. Raises if any guide would misread the coordinates."""
        return None


class _Fixed(_Method):
    def cost(
        self,
        problem: Problem,
        x: ArrayLike | None = None,
        t: float = 0.0,
        *,
        m: ArrayLike | None = None,
        runs: int = 1,
        gradient: bool = False,
    ) -> Cost:
        """What `solve` would count with these arguments, without running it.

        With a `KnockOut` it is the most, since a path that has ended costs no more calls.
        """
        return self._cost(Query(problem, x, t, m), runs, gradient)

    def _cost(self, query: Query, runs: int, gradient: bool) -> Cost:
        options = query.options(self._native, runs, gradient)
        counts = _core.predict_cost(query.native, options).values()
        return Cost(*(int(count) if math.isfinite(count) else 10**308 for count in counts))


class _Powers(_Fixed):
    """Its counts are powers of M, and whatever is left out equals n."""

    n: int

    def __post_init__(self) -> None:
        self._set(**{name: self.n for name in ("M", "Q") if vars(self).get(name, 0) is None})
        super().__post_init__()


@dataclass(frozen=True)
class GaussLegendre(_Powers):
    """The scheme of the paper's section 3: n levels, Mⁿ⁻ˡ samples on level l, and Q nodes."""

    n: int = field(metadata=INTEGER)
    M: int | None = field(default=None, metadata=INTEGER)
    Q: int | None = field(default=None, metadata=INTEGER)


@dataclass(frozen=True)
class RandomTime(_Powers):
    """n levels and Mⁿ⁻ˡ samples on level l, each at one random time."""

    n: int = field(metadata=INTEGER)
    M: int | None = field(default=None, metadata=INTEGER)


Rule: TypeAlias = int | tuple[Sequence[float], Sequence[float]] | None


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
        raise ValueError(f"a rule in nodes has {len(table)} rows: give a pair (nodes, weights)")
    return tuple(table[0].tolist()), tuple(table[1].tolist())


def _counts(name: str, values: Any, high: int = 2**63) -> tuple[int, ...]:
    return tuple(integer(name, each, 1, high) for each in _entries(name, values))


def _rules(name: str, values: Any) -> tuple[Rule, ...]:
    return tuple(map(_rule, _entries(name, values)))


def _quadrature(rule: Rule) -> Items:
    if isinstance(rule, int):
        return _core.gauss_legendre(rule)
    return {"nodes": rule[0], "weights": rule[1]} if rule else {}


_RULES = form(_rules, lambda _, rules, dim: {"quadrature": list(map(_quadrature, rules))})
_STEPS = form(partial(_counts, high=2**31 - 1))


@dataclass(frozen=True)
class Schedule(_Fixed):
    """The scheme of the paper's section 2, with every count free.

    Each list has one entry for each level. Entry k − 1 of `terminal_samples` serves U_k. Entry
    k − 1 of `samples` and `nodes` serves level l of U_n, where k = n − l; `steps` serves both.

    An entry of `nodes` is a number of Gauss–Legendre nodes, None for one random time, or a rule
    (nodes, weights) on the interval (0, 1). `steps` is for an `SDE`.
    """

    terminal_samples: Sequence[int] = field(metadata=form(_counts))
    samples: Sequence[int] = field(metadata=form(_counts))
    nodes: Sequence[Rule] | None = field(default=None, metadata=_RULES)
    steps: Sequence[int] | None = field(default=None, metadata=_STEPS)

    @classmethod
    def from_rho(cls, rho: int) -> "Schedule":
        """The schedule of arXiv 1708.03223, with rho levels."""
        native = _core.schedule_from_rho(integer("rho", rho))
        nodes = [len(rule["nodes"]) for rule in native["quadrature"]]
        return cls(native["terminal_samples"], native["samples"], nodes)


def _start(name: str, value: Any) -> float | tuple[float, ...]:
    start = coerce.array(name, value, (0, 1), "a scalar or a (components,) array")
    return tuple(start.tolist()) if start.ndim else float(start)


_START = form(_start, lambda name, start, dim: {name: np.ravel(start).tolist()})


_CHOICES = (None, False, *KINDS)  # in the core's order


def _guide(name: str, guide: Any) -> Any:
    if isinstance(guide, Guide) or (isinstance(guide, str) and guide in KINDS):
        return guide
    if guide is False or guide is np.False_:
        return False
    wrap = " Wrap a function of (t, x) in mlp.Guide." if callable(guide) else ""
    if hasattr(guide, "guide_error"):
        wrap = " For a result's, give result.guide."
    if isinstance(guide, os.PathLike) or (isinstance(guide, str) and "." in guide):
        wrap = " For a saved one, give mlp.load(path)."
    raise (ValueError if isinstance(guide, str) else TypeError)(
        f'{name} is {guide!r:.80}: give None to let the solver decide, False, "time", "learned" '
        f"or a Guide.{wrap}"
    )


def _native_guide(name: str, guide: Any, dim: int) -> Items:
    """A user's functions follow once there is a problem for them."""
    if isinstance(guide, Guide):
        return {name: {"type": "Guide", "fit": guide._fit}}
    return {name: _CHOICES.index(guide)}


@dataclass(frozen=True, kw_only=True)
class Adaptive(_Method):
    """Nested multilevel Picard, run until the error bar meets the tolerance.

    A pilot chooses whatever is left as None, and `Result.tuning` shows what it chose. `M` is the
    number of copies of U_(l−1) in U_l, and `M1` the terminal samples in U_1. `shift` is the λ of
    f + λu. `start` is the constant U_0. `mirror` pairs each path with its mirror image wherever a
    gradient is estimated. `steps` is an SDE's step count before any refinement. `jackknife`
    takes the bias of noise out of a curved f. `qmc` puts scrambled Sobol points in place of
    independent ones. `pathwise` takes a gradient from the derivatives of g, in place of weights.

    `guide` is a rough solution along which f is linearised: None lets the solver decide, False
    forbids one, "time" and "learned" ask for that kind, and a `Guide` is used as it is. `cells` is
    the number of spans on a guided path, over each of which f's slopes are frozen.
    """

    M: int | None = field(default=None, metadata=INTEGER)
    M1: int | None = field(default=None, metadata=INTEGER)
    shift: float | None = field(default=None, metadata=REAL)
    start: float | Sequence[float] | None = field(default=None, metadata=_START)
    mirror: bool | None = field(default=None, metadata=FLAG)
    steps: int | None = field(default=None, metadata=INTEGER)
    min_levels: int = field(default=4, metadata=INTEGER)
    max_levels: int = field(default=24, metadata=INTEGER)
    guide: Guide | Literal[False, "time", "learned"] | None = field(
        default=None, metadata=form(_guide, _native_guide)
    )
    cells: int | None = field(default=None, metadata=INTEGER)
    jackknife: bool | None = field(default=None, metadata=FLAG)
    qmc: bool | None = field(default=None, metadata=FLAG)
    pathwise: bool | None = field(default=None, metadata=FLAG)

    def _stored(self) -> Items:
        stored = super()._stored()
        return (
            stored | {"guide": [self.guide._stored()]} if isinstance(self.guide, Guide) else stored
        )

    @classmethod
    def _restored(cls, stored: Items) -> Self:
        if isinstance(guide := stored.get("guide"), list):
            stored = stored | {"guide": Guide._restored(*guide)}
        return cls(**stored)

    def _own_guide(self, problem: Problem) -> Guide | None:
        if not isinstance(self.guide, Guide):
            return None
        self.guide._require_order(problem)
        return self.guide if self.guide.kind == "user" else None


FixedMethod: TypeAlias = GaussLegendre | RandomTime | Schedule
Method: TypeAlias = Adaptive | FixedMethod
