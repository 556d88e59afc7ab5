"""What the schemes need of a process."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._stating.query import Query
from ..._values.coerce import Array
from .._coefficient import Coefficient, pieces
from .jumps import law_of
from .linear import solve
from .move import Leg, Move


class Step(NamedTuple):
    """Of a guided path. `b` is its drift afterwards."""

    x: Array
    b: Array
    dw: Array
    shock: Array | None = None  # σ dW, which a stepped process pairs with the gradient

    def gain(self, z: Array, grad: Array) -> Array:
        return np.asarray(z @ self.dw if self.shock is None else grad @ self.shock)


class Process(ABC):
    exact = True  # so a leg needs no steps
    stops: Sequence[float] = ()  # no step crosses these, and no cell of a guided path
    breaks: Sequence[float] = ()  # no exact move crosses these
    lead = 0.0  # the share of its first leg that a path with a weight takes as a move of its own

    def __init__(self, query: Query) -> None:
        self._T = query.problem.T
        self.noises = query.diffusion._noises(query.problem.dim)
        self.jumps = law_of(query)
        self.dated = bool(query.problem.events) or query.problem.m0 is not None
        self.interrupted = self.dated or (self.jumps is not None and self.jumps.interrupts)
        self._compensation = (
            self.jumps.compensation if self.jumps else Coefficient.of(query.problem, 0.0, 1)
        )

    @abstractmethod
    def sigma(self, t: float, x: Array) -> Array:
        """A matrix, or the vector on its diagonal."""

    @abstractmethod
    def moved(self, x: Array, move: Move) -> Array:
        """Before the move's jump."""

    @abstractmethod
    def weight(self, x: Array, move: Move) -> Array:
        """σᵀ times the slope in x of the logarithm of the move's density."""

    def lead_time(self, t: float, x: Array, leg: float) -> float:
        return self.lead * leg

    def steered(self, x: Array, move: Move, b: Array) -> Step:
        """With the added drift σb, for a guided path."""
        raise NotImplementedError

    def path(self, legs: Iterable[Leg], x: Array, gradient: bool) -> Iterator[tuple[Array, Array]]:
        """(X, I) after each leg. Without the gradient, I is just (1,).

        By the Markov property, the first move's weight serves the whole path.
        """
        weight = np.ones(1)
        for _, moves in legs:
            if moves and moves[0].weighed:
                weight = np.append(1.0, self.weight(x, moves[0]))
            x = self._along(x, moves)
            yield x, weight

    def _along(self, x: Array, moves: list[Move]) -> Array:
        for move in moves:
            x = move.jump(self.moved(x, move))
        return x

    def z(self, t: float, x: Array, grad: Array) -> Array:
        sigma = self.sigma(t, x)
        return np.asarray(grad @ sigma if sigma.ndim == 2 else grad * sigma)

    def grad(self, t: float, x: Array, z: Array) -> Array:
        """∇u from z = σᵀ∇u, along the last axis."""
        return solve(self.sigma(t, x).T, z[..., None])[..., 0]

    def nudged(self, x: Array, sizes: Array) -> list[tuple[Array, float]]:
        """x with each coordinate moved in turn, and the divisor of a difference quotient."""
        return list(zip(x + np.diag(sizes), sizes, strict=True))

    def cuts(self, only_end: bool) -> Sequence[float]:
        """Where moves end. `only_end` is for a path from the solve's start to T, with no weight."""
        return self.stops or self.breaks

    def spans(
        self, t: float, length: float, equal: int, cuts: Sequence[float]
    ) -> list[tuple[float, float]]:
        """(start, length) of equal steps that are cut at those times. Each that cuts none adds an
        empty step at the end, so that the count of random numbers is fixed."""
        dt = length / equal
        steps = []
        for start in (t + step * dt for step in range(equal)):
            steps += pieces(start, dt, self._cuts_within(start, dt, cuts))
        return steps + [(t + length, 0.0)] * (equal + len(cuts) - len(steps))

    def just_after(self, t: float, always: bool = False) -> float:
        """Where coefficients are read, since at a stop they may take either side's value."""
        return min(t + 2 * self._slack(t), (t + self._T) / 2) if self.stops or always else t

    def _cuts_within(self, t: float, dt: float, cuts: Sequence[float]) -> list[float]:
        slack = self._slack(t)
        return [cut for cut in cuts if slack < cut - t < dt - slack]

    def _stop_at(self, times: Iterable[float], t: float) -> None:
        """At those of the times that a solve from t passes."""
        slack = self._slack(t)
        inside = sorted(each for each in times if t - slack < each < self._T - slack)
        self.stops = inside[:1] + [b for a, b in itertools.pairwise(inside) if b > a + slack]

    def _slack(self, t: float) -> float:
        """Closer times count as one, by the core's rule."""
        return 1e-10 * (self._T - t) + 2.0**-48 * self._T
