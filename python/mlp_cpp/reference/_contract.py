"""A problem's events, date by date, and the calendar that all paths of a solve share.

A state is x followed by the memory.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._functions.builtins import Builtin, Nonlinearity, Terminal
from .._functions.roles import Role
from .._stating.events import Cashflow, Event, Exercise, Fixing, KnockOut
from .._stating.problem import Problem
from .._stating.query import Query
from .._values.coerce import Array
from ._diffusions.jumps import landed
from ._pointwise import Pointwise, pointwise

# As the core has them.
_DATE_ROUNDING = 1e-9  # of T
_LEG_ROUNDING = 1e-6
_PRICING = (
    Nonlinearity.DISCOUNT,
    Nonlinearity.CVA,
    Nonlinearity.DEFAULT_RISK,
    Nonlinearity.TWO_RATES,
)


class Turn(NamedTuple):
    """An event at one of its own times. An amount has a function for each built-in in it."""

    event: Event
    functions: dict[str, list[Pointwise]]
    t: float


class Stop(NamedTuple):
    t: float
    turns: list[Turn]
    smooth: bool = False  # nothing jumps here


class Settlement(NamedTuple):
    """u(t−) = max(offer, cash + u(t+) if the path goes on)."""

    state: Array
    cash: Array
    goes_on: bool
    offer: float

    def is_taken(self, holding: Array) -> bool:
        return bool(self.offer > self.cash[0] + holding[0])


class Contract:
    def __init__(self, query: Query) -> None:
        self._query, self._problem = query, query.problem
        self._slack = _DATE_ROUNDING * query.problem.T
        turns = []
        for event, roles in query.problem._event_roles():
            functions = {name: self._functions(getattr(event, name), roles[name]) for name in roles}
            if isinstance(event, Exercise) and event.payoff is None:
                functions["payoff"] = self._functions(self._problem.g, self._g_role)
            turns += [Turn(event, functions, t) for t in event.times.tolist()]
        self._dates = self._by_date(turns)
        self._never_owes = _never_owes(query.problem)

    def stops(self, edges: Iterable[float], parts: int) -> list[Stop]:
        """The dates and `edges` cut [t, T] into spans, and each is cut evenly into legs of at most
        (T − t) / parts. The last stop is T."""
        start, T = self._query.t, self._problem.T
        ends = [date for date in self._dates if date.t > start + self._slack or date.t == T]
        for edge in edges:
            if start + self._slack < edge < T and all(abs(edge - e.t) > self._slack for e in ends):
                ends.append(Stop(edge, []))
        stops, begin = [], start
        for end in sorted(ends, key=lambda stop: stop.t):
            count = max(1, math.ceil(parts * (end.t - begin) / (T - start) - _LEG_ROUNDING))
            even = np.linspace(begin, end.t, count + 1)[1:-1].tolist()
            stops += [*(Stop(t, [], smooth=True) for t in even), end]
            begin = end.t
        return stops

    def leg_at(self, stops: list[Stop], t: float) -> int:
        """Each leg ends at the stop of its number."""
        return sum(stop.t <= t + self._slack for stop in stops[:-1])

    def settle(self, stop: Stop, state: Array) -> Settlement:
        dim = self._problem.dim
        cash, offer = np.zeros(self._problem.components), -math.inf
        for event, functions, t in stop.turns:
            given = {"t": t, "x": state[:dim], "m": state[dim:]}

            def value(name: str) -> Array:
                return np.ravel([each(**given) for each in functions[name]])  # noqa: B023

            if isinstance(event, Cashflow):
                cash = cash + value("amount")
            elif isinstance(event, Exercise):
                payoff = value("payoff")[0]
                if payoff > 0 or not self._never_owes:
                    offer = max(offer, cash[0] + payoff)
            elif isinstance(event, KnockOut):
                if _is_true(value("when")[0]):
                    cash = np.maximum(cash + value("rebate"), offer)
                    return Settlement(state, cash, False, -math.inf)
            elif isinstance(event, Fixing):
                state = np.append(state[:dim], value("update"))
            else:
                state = np.append(landed(self._query, value("to"), "a Move"), state[dim:])
        return Settlement(state, cash, True, offer)

    @property
    def at_end(self) -> Stop:
        return self._dates[-1]

    @property
    def _g_role(self) -> Role:
        return self._problem._roles(self._problem.dim)["g"]

    def _functions(self, given: object, role: Role) -> list[Pointwise]:
        if isinstance(given, float):
            given = (Terminal.CONSTANT(value=given),) * role.components
        parts = given if type(given) is tuple else (given,)
        return [pointwise(self._problem, each, role) for each in parts]

    def _by_date(self, turns: list[Turn]) -> list[Stop]:
        """An event has one turn on a date, and they keep the order in which they came."""
        T = self._problem.T

        dates: list[tuple[float, dict[int, tuple[int, Turn]]]] = []
        for rank, turn in sorted(enumerate(turns), key=lambda each: each[1].t):
            t = turn.t if turn.t < T - self._slack else T
            if not dates or t > dates[-1][0] + self._slack:
                dates.append((t, {}))
            dates[-1][1].setdefault(id(turn.functions), (rank, turn))
        stops = [Stop(t, [turn for _, turn in sorted(own.values())]) for t, own in dates]
        return stops if stops and stops[-1].t == T else [*stops, Stop(T, [])]


def _never_owes(problem: Problem) -> bool:
    """Whether holding on is known to be worth 0 or more."""
    amounts = [problem.g]
    amounts += [event.amount for event in problem.events if isinstance(event, Cashflow)]
    amounts += [event.rebate for event in problem.events if isinstance(event, KnockOut)]
    low, high = problem.u_bounds or (0, 0)
    keeps_zero = problem.f is None or (_is_among(problem.f, _PRICING) and low <= 0 <= high)
    return keeps_zero and all(
        each >= 0 if isinstance(each, float) else _is_among(each, (Terminal.CALL, Terminal.PUT))
        for each in amounts
    )


def _is_among(function: object, kinds: tuple[object, ...]) -> bool:
    return (function.kind if isinstance(function, Builtin) else function) in kinds


def _is_true(answer: float) -> bool:
    if answer not in (0, 1):
        raise ValueError(
            f"the condition of a KnockOut gave {answer}: return true or false, as in x[:, 0] < 95"
        )
    return bool(answer)
