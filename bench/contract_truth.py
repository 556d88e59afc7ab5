"""A contract on one price, by Fourier steps in its logarithm. It uses nothing of the solver."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .market_truth import lognormal_exponent

Clause = tuple[Iterable[float], Callable[[Any], Any]]  # its times, and u before them from u after


@dataclass(frozen=True)
class Line:
    """Prices around `spot`. Values may have leading axes, for the states of a memory.

    `exponent` is as in `market_truth`, and `reach` is how far the logarithm's grid goes either way.
    """

    spot: float
    exponent: Callable[[Any], Any]
    reach: float
    nodes: int

    @classmethod
    def lognormal(
        cls, spot: float, sigma: float, mu: float, T: float, nodes: int, assets: int = 1
    ) -> "Line":
        """For the geometric mean of that many independent assets."""
        reach = 9 * sigma * math.sqrt(T / assets) + abs(mu - sigma**2 / 2) * T
        return cls(spot, lambda w: assets * lognormal_exponent(w / assets, sigma, mu), reach, nodes)

    @property
    def spacing(self) -> float:
        return 2 * self.reach / self.nodes

    @cached_property
    def prices(self) -> Any:
        return self.spot * np.exp(self.spacing * (np.arange(self.nodes) - self.nodes // 2))

    def below(self, level: float) -> Any:
        """The share of each cell, which keeps the error at a jump of second order."""
        return np.clip(0.5 + np.log(level / self.prices) / self.spacing, 0, 1)

    def value(
        self, T: float, g: Any, f: Callable[[Any], Any], clauses: Iterable[Clause], steps: int = 400
    ) -> Any:
        """u at the spot, by Strang splitting. Clauses at one time happen in their order."""
        turns = [(round(t, 12), change) for times, change in clauses for t in times]
        edges = sorted({0.0, T, *(t for t, _ in turns)}, reverse=True)
        rates = self.exponent(2 * np.pi * np.fft.rfftfreq(self.nodes, self.spacing))
        u = g + 0 * self.prices
        for late, early in itertools.pairwise(edges):
            for t, change in reversed(turns):
                u = change(u) if t == late else u
            count = math.ceil(steps * (late - early) / T)
            dt = (late - early) / count
            factors = np.exp(rates * dt)
            for _ in range(count):
                u = _reacted(f, np.fft.irfft(np.fft.rfft(_reacted(f, u, dt / 2)) * factors), dt / 2)
        return u[..., self.nodes // 2]


def _reacted(f: Callable[[Any], Any], u: Any, dt: float) -> Any:
    """By Kutta's rule of third order."""
    first = f(u)
    second = f(u + dt / 2 * first)
    return u + dt / 6 * (first + 4 * second + f(u + dt * (2 * second - first)))
