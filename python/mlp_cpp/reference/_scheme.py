"""The multilevel Picard recursion of arXiv 1607.03295, sections 2 and 3:

    U_n(t, x) = (g(x), 0) + mean over i of [g(X_T) − g(x)] I_T
              + Σ over l < n of the mean over i of Σ over s of q(s) D_l(s, X_s) I_s

with U_0 = 0, D_l = f(U_l) − f(U_(l−1)) and D_0 = f(U_0). Nothing is skipped, not even the work that
the core leaves out because it cannot change the result. With dates, g stands for all that a path
collects, and D_l is 0 once the path has ended.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._values.coerce import Array
from ._counts import Counts
from ._diffusions.walk import Grid
from ._equation import Equation
from ._streams import TERMINAL, Stream, Theta


@dataclass(frozen=True)
class Scheme:
    equation: Equation
    table: dict[int, Counts]

    def U(self, n: int, theta: Theta, t: float, x: Array, gradient: bool) -> Array:
        total = self.equation.zero(gradient)
        for term in self.terms(n, theta, t, x, gradient):
            total += np.mean(list(term), axis=0)
        return total

    def terms(
        self, n: int, theta: Theta, t: float, x: Array, gradient: bool
    ) -> Iterator[Iterator[Array]]:
        """The samples of each mean in U_n: first that of g, then those of the levels."""
        if n > 0:
            yield self.terminal_samples(n, theta, t, x, gradient)
        for level in range(n if self.equation.has_f else 0):
            yield self.level_samples(n, level, theta, t, x, gradient)

    def terminal_samples(
        self, n: int, theta: Theta, t: float, x: Array, gradient: bool
    ) -> Iterator[Array]:
        equation, counts, h = self.equation, self.table[n], self.equation.T - t
        control = equation.rough_g(x) if gradient else 0.0  # it cancels in u
        for i in range(counts.terminal_samples):
            grid = Grid(t, [h], h / counts.steps, n == len(self.table), counts.steps)
            [(X, weight, cash)] = equation.path(Stream(theta, TERMINAL, i), grid, x, gradient)
            sample = np.outer(cash + equation.close(X) - control, weight)
            sample[:, 0] += control
            yield sample

    def level_samples(
        self, n: int, level: int, theta: Theta, t: float, x: Array, gradient: bool
    ) -> Iterator[Array]:
        counts, h = self.table[n - level], self.equation.T - t
        for i in range(counts.samples):
            rule = counts.rule or [_random_time(theta.uniform(level, i), gradient)]
            span = h if counts.rule else h * rule[0][0]  # which an SDE's steps divide
            grid = Grid(t, [h * r for r, _ in rule], span / counts.steps, parts=counts.steps)
            path = self.equation.path(Stream(theta, level, i), grid, x, gradient)
            sample = self.equation.zero(gradient)
            for node, ((r, q), (X, weight, _)) in enumerate(zip(rule, path, strict=True)):
                if X is None:
                    break
                difference = self.D(level, theta.site(level, i, node), t + h * r, X)
                sample += h * q * np.outer(difference, weight)
            yield sample

    def D(self, level: int, theta: Theta, s: float, x: Array) -> Array:
        partners = self.equation.partners(theta, x)  # the same for both levels

        def f_of_U(n: int) -> Array:
            coarse, equation = n < level, self.equation
            own = self.U(n, theta.branch(coarse, 0), s, x, equation.reads_gradient)
            others = [
                self.U(n, theta.branch(coarse, partner), s, x2, False)
                if x2 is not None and equation.reads_u2
                else None
                for partner, x2 in enumerate(partners, start=1)
            ]
            return equation.mean_f(s, x, own, partners, others)

        return f_of_U(level) - f_of_U(level - 1) if level > 0 else f_of_U(0)


def _random_time(uniform: float, gradient: bool) -> tuple[float, float]:
    """A fraction r of T − t, and one over its density, which with the gradient is 1 / (2√r)."""
    return (uniform**2, 2 * uniform) if gradient else (uniform, 1.0)
