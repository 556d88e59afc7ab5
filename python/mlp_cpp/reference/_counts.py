"""Every fixed method as the one table of the paper's section 2."""

from typing import NamedTuple

import numpy as np

from .._stating.methods import FixedMethod, GaussLegendre, Rule, Schedule


class Counts(NamedTuple):
    """Row k of the table. The terminal term of U_n reads k = n, and its level l reads k = n − l."""

    terminal_samples: int
    samples: int
    rule: list[tuple[float, float]] | None  # (node, weight) on (0, 1); None for a random time
    steps: int


def table_of(method: FixedMethod, default_steps: int) -> dict[int, Counts]:
    if not isinstance(method, Schedule):
        rule = _nodes(method.Q if isinstance(method, GaussLegendre) else None)
        M = method.M or method.n
        return {k: Counts(M**k, M**k, rule, default_steps) for k in range(1, method.n + 1)}
    depth = len(method.samples)
    rules = map(_nodes, method.nodes or [None] * depth)
    steps = method.steps or [default_steps] * depth
    rows = zip(method.terminal_samples, method.samples, rules, steps, strict=True)
    return {k: Counts(*row) for k, row in enumerate(rows, start=1)}


def _nodes(rule: Rule) -> list[tuple[float, float]] | None:
    if isinstance(rule, int):
        nodes, weights = np.polynomial.legendre.leggauss(rule)
        rule = ((nodes + 1) / 2).tolist(), (weights / 2).tolist()
    return None if rule is None else list(zip(*rule, strict=True))
