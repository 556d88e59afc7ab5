"""A general SDE, by Euler steps."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..._errors import NonFiniteError
from ..._stating.diffusions import SDE
from ..._stating.query import Query
from ..._values.coerce import Array
from .._pointwise import UserFunction
from .linear import solve, times
from .move import Leg, Move
from .process import Process, Step

_NUDGE = 3e-8  # of 1 + |x|, for a Jacobian that is not given


class Euler(Process):
    exact = False

    def __init__(self, sde: SDE, query: Query) -> None:
        super().__init__(query)
        problem = query.problem
        self._stop_at((problem.T - t if problem.forward_time else t for t in sde.times), query.t)
        self._functions = {
            name: UserFunction(problem, getattr(sde, name), role)
            for name, role in sde._roles(problem.dim).items()
        }

    def sigma(self, t: float, x: Array) -> Array:
        return self._functions["sigma"](t=self.just_after(t), x=x)

    def moved(self, x: Array, move: Move) -> Array:
        return self._stepped(x, move, times(self.sigma(move.t, x), move.dw))

    def weight(self, x: Array, move: Move) -> Array:
        return move.normals / math.sqrt(move.dt)

    def steered(self, x: Array, move: Move, b: Array) -> Step:
        sigma = self.sigma(move.t, x)
        x = self._stepped(x, move, times(sigma, move.dw + b * move.dt))
        return Step(x, b, move.dw, times(sigma, move.dw))

    def path(self, legs: Iterable[Leg], x: Array, gradient: bool) -> Iterator[tuple[Array, Array]]:
        """Bismut, Elworthy and Li's weight is the mean over time of (σ⁻¹V)ᵀ dW, where V = D σ(t, x)
        for the derivative process D. That takes a square σ, and no jumps."""
        if not gradient or self.interrupted or self.noises != len(x):
            yield from super().path(legs, x, gradient)
            return
        integral = np.zeros(len(x))
        for elapsed, moves in legs:
            for move in moves:
                sigma = self.sigma(move.t, x)
                if move.weighed:
                    V = sigma if sigma.ndim == 2 else np.diag(sigma)
                integral = integral + solve(sigma, V).T @ move.dw
                V = V + self._step_jacobian(x, move) @ V
                x = self._stepped(x, move, times(sigma, move.dw))
            yield x, np.append(1.0, integral / elapsed)

    def _stepped(self, x: Array, move: Move, shock: Array) -> Array:
        drift = self._functions["mu"](t=self.just_after(move.t), x=x) * move.dt
        x = np.asarray(x + drift + shock + self._compensation.integral(move.t, move.dt))
        if not np.isfinite(x).all():
            raise NonFiniteError(
                "a path of the SDE overflowed: raise steps, or tame the growth of mu and sigma"
            )
        return x

    def _step_jacobian(self, x: Array, move: Move) -> Array:
        """Of μ dt + σ dW."""
        t = self.just_after(move.t)
        sigma = self._jacobian("sigma", t, x)
        noise: Array = np.einsum("ijk,j->ik" if sigma.ndim == 3 else "ik,i->ik", sigma, move.dw)
        return self._jacobian("mu", t, x) * move.dt + noise

    def _jacobian(self, name: str, t: float, x: Array) -> Array:
        if given := self._functions.get(f"{name}_jacobian"):
            return given(t=t, x=x)
        function = self._functions[name]
        here = function(t=t, x=x)
        shifts = np.diag(_NUDGE * (1 + np.abs(x)))
        slopes = [(function(t=t, x=x + shift) - here) / shift.sum() for shift in shifts]
        return np.stack(slopes, axis=-1)
