"""The laws of jumps: what one does to x, and what all those of a span of time do."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np

from ..._stating.diffusions import Brownian, GeometricBrownian, Heston
from ..._stating.jumps import Jumps, KouJumps, MertonJumps
from ..._stating.query import Query
from ..._values.coerce import Array
from .._coefficient import Coefficient, knots_of
from .._pointwise import UserFunction
from .._streams import WORDS_IN_A_SLOT, Aside, Stream, Theta

# As the core has them.
_MOST_MEAN_COUNT = 4  # a Poisson count with a larger mean is a sum of several
_LEAST_PRICE = 1e-100  # stands for 0, which has no logarithm


class Purpose(IntEnum):
    """The streams of one jump."""

    NEXT_KEY = 0
    BRIDGE = 1
    LATENTS = 2
    CLOCK = 3
    SIZE = 4


class JumpLaw(ABC):
    rate: Coefficient  # of each clock
    compensation: Coefficient  # the drift that makes up for the jumps
    interrupts = True  # a move must end at each of them

    def __init__(self, query: Query) -> None:
        dim = query.problem.dim
        self._rows = dim // 2 if isinstance(query.diffusion, Heston) else dim  # that take a size
        self._of_prices = isinstance(query.diffusion, GeometricBrownian | Heston)

    @abstractmethod
    def one(self, key: Theta, t: float, x: Array) -> Array:
        """x after a jump at t."""


class _UserJumps(JumpLaw):
    def __init__(self, given: Jumps, query: Query) -> None:
        super().__init__(query)
        problem = query.problem
        self.rate = Coefficient.combined(
            lambda rates: rates[:1], Coefficient.of(problem, given.rate, self._rows)
        )
        self.compensation = Coefficient.of(problem, 0.0, 1)
        self._sampler = UserFunction(problem, given.sampler, given._roles(problem.dim)["sampler"])
        self._query = query

    def one(self, key: Theta, t: float, x: Array) -> Array:
        x = self._sampler(t=t, x=x, noise=Stream(key, Purpose.SIZE, 0).normals(len(x)))
        return landed(self._query, x, "the jumps' sampler")


def landed(query: Query, x: Array, source: str) -> Array:
    """A new x that a user's function gave."""
    diffusion = query.diffusion
    of_prices = isinstance(diffusion, GeometricBrownian | Heston)
    walls = diffusion._walls() or (0.0 if of_prices else -math.inf, math.inf)
    if (x != np.clip(x, *walls)).any():
        raise ValueError(
            f"{source} returned {x}, where this diffusion cannot go: return the new x, not the "
            "size of the jump, and keep it in the domain"
        )
    prices = len(x) // 2 if isinstance(diffusion, Heston) else len(x) * of_prices
    x[:prices] = np.maximum(x[:prices], _LEAST_PRICE)
    return x


class SizedJumps(JumpLaw):
    """A size is added to a coordinate, or to the logarithm of a price."""

    def __init__(self, given: MertonJumps | KouJumps, query: Query, *parameters: Any) -> None:
        super().__init__(query)
        rate, *self._parameters = (
            Coefficient.of(query.problem, each, self._rows) for each in (given.rate, *parameters)
        )
        self.rate = Coefficient.combined(lambda rates: rates[:1] if given.common else rates, rate)
        self.compensation = Coefficient.combined(
            lambda rates, *law: -rates * self._mean_gain(*law) * given.compensated,
            rate,
            *self._parameters,
        )
        # Otherwise the moves do not depend on what the jumps have added.
        self.interrupts = not isinstance(query.diffusion, Brownian | GeometricBrownian | Heston)

    @abstractmethod
    def _mean_gain(self, *law: Array) -> Any:
        """E[size], or for a price E[exp(size)] − 1."""

    @abstractmethod
    def _sums(self, stream: Stream, counts: Array, *law: Array) -> Array:
        """Of so many sizes in each row."""

    def one(self, key: Theta, t: float, x: Array) -> Array:
        [uniform] = Stream(key, Purpose.CLOCK, 0).uniforms(1)
        edges = np.cumsum(self.rate.at(t))
        counts = np.eye(len(edges))[np.searchsorted(edges, uniform * edges[-1])]
        return self._added(Stream(key, Purpose.SIZE, 0), counts, t, x)

    def all_of(self, path: Stream, leg: int, t: float, dt: float, x: Array) -> Array:
        """x after the jumps of that leg. They are counted anew wherever the sizes' law changes."""
        edges = [t, *np.clip(knots_of(*self._parameters), t, t + dt), t + dt]
        for piece, (start, end) in enumerate(itertools.pairwise(edges)):
            slot = (leg * (len(edges) - 1) + piece) * self._rows
            means = self.rate.integral(start, end - start)
            counts = _poisson(path.aside(Aside.JUMP_COUNTS).at(slot), means)
            x = self._added(path.aside(Aside.JUMP_SIZES).at(slot), counts, start, x)
        return x

    def _added(self, stream: Stream, counts: Array, t: float, x: Array) -> Array:
        law = (each.at(t) for each in self._parameters)
        sums = np.zeros(len(x))
        sums[: self._rows] = self._sums(stream, np.broadcast_to(counts, self._rows), *law)
        return np.asarray(x * np.exp(sums) if self._of_prices else x + sums)


class _Merton(SizedJumps):
    def __init__(self, given: MertonJumps, query: Query) -> None:
        super().__init__(given, query, given.mean, given.std)

    def _mean_gain(self, *law: Array) -> Any:
        mean, std = law
        return np.expm1(mean + std**2 / 2) if self._of_prices else mean

    def _sums(self, stream: Stream, counts: Array, *law: Array) -> Array:
        mean, std = law
        return np.asarray(counts * mean + np.sqrt(counts) * std * stream.normals(len(counts)))


class _Kou(SizedJumps):
    def __init__(self, given: KouJumps, query: Query) -> None:
        super().__init__(given, query, given.p, given.eta_up, given.eta_down)

    def _mean_gain(self, *law: Array) -> Any:
        p, up, down = law
        return p / (up - 1) - (1 - p) / (down + 1) if self._of_prices else p / up - (1 - p) / down

    def _sums(self, stream: Stream, counts: Array, *law: Array) -> Array:
        sums = np.zeros(len(counts))
        for row, (count, p, up, down) in enumerate(zip(counts, *law, strict=True)):
            rounds = range(math.ceil(count / WORDS_IN_A_SLOT))
            uniforms = np.ravel([stream.at(row, each).uniforms(WORDS_IN_A_SLOT) for each in rounds])
            # Each uniform is the chance of a larger size.
            sums[row] = sum(
                -math.log(u / p) / up if u <= p else math.log((1 - u) / (1 - p)) / down
                for u in uniforms[: int(count)]
            )
        return sums


def _poisson(stream: Stream, means: Array) -> Array:
    counts = np.zeros(len(means))
    for index in range(math.ceil(means.max() / _MOST_MEAN_COUNT)):
        parts = np.clip(means - index * _MOST_MEAN_COUNT, 0, _MOST_MEAN_COUNT)
        counts += list(map(_poisson_quantile, parts, 1 - stream.at(0, index).uniforms(len(means))))
    return counts


def _poisson_quantile(mean: float, share: float) -> int:
    count, chance = 0, math.exp(-mean)
    while (share := share - chance) > 0:
        count += 1
        chance *= mean / count
    return count


_LAWS: dict[type, Callable[[Any, Query], JumpLaw]] = {
    MertonJumps: _Merton,
    KouJumps: _Kou,
    Jumps: _UserJumps,
}


def law_of(query: Query) -> JumpLaw | None:
    if (given := query.problem.jumps) is None:
        return None
    return next(law for kind, law in _LAWS.items() if isinstance(given, kind))(given, query)
