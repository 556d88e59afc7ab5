"""CIR's process, by its exact law."""

import numpy as np

from ..._stating import diffusions
from ..._stating.query import Query
from ..._values.coerce import Array
from .._pointwise import reads_gradient
from .move import Move
from .process import Process
from .square_root import LEAD, Root, Roots


class CIR(Process):
    lead = LEAD

    def __init__(self, given: diffusions.CIR, query: Query) -> None:
        super().__init__(query)
        self._roots = Roots(query.problem, given, query.problem.dim, "sigma")
        # The core then takes steps, for the sake of a guide's drift. They leave the law as it is.
        self.exact = not reads_gradient(query.problem)
        if self.exact:
            self.breaks = self._roots.knots
        else:
            self._stop_at(self._roots.knots, query.t)

    def sigma(self, t: float, x: Array) -> Array:
        return self._roots.xi.at(t) * self._roots.volatility(x)

    def moved(self, x: Array, move: Move) -> Array:
        return self._draws(x, move)[0]

    def weight(self, x: Array, move: Move) -> Array:
        _, own, shift = self._draws(x, move)
        return self.sigma(move.t, x) * (own + shift * move.normals)

    def _draws(self, x: Array, move: Move) -> list[Array]:
        return list(np.transpose(list(map(Root.draw, self._roots.over(move), x, move.normals))))
