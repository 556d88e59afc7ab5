"""Finding the loops in a trace. `s += x[i] * x[i]` leaves a long chain, which is a reduction."""

import functools

import numpy as np

from . import graph
from .graph import Node, Untraceable

_SHORT = 8  # a chain of fewer links is as good as a loop
_LONG = 64  # one of more is too slow to compile link by link


def rerolled(result: Node) -> Node:
    """The same operations in the same order, with chains of like terms turned into reductions."""

    @functools.cache
    def rolled(node: Node) -> Node:
        start, terms = _chain(node)
        if len(terms) >= _SHORT and (run := side_by_side(terms)) and run.size == len(terms):
            return graph.reduce(node.detail, node.dtype, rolled(start), run, 1)
        if len(terms) > _LONG:
            raise Untraceable
        return graph.with_operands(node, tuple(map(rolled, node.operands)))

    @functools.cache
    def side_by_side(terms: tuple[Node, ...]) -> Node | None:
        """One node whose items are these scalars, if they differ only in what they index."""
        first = terms[0]
        if all(term is first for term in terms):
            return rolled(first)
        if any((term.kind, term.dtype) != (first.kind, first.dtype) for term in terms):
            return None
        if first.kind == "constant":
            return graph.constant(np.concatenate([term.detail for term in terms]))
        if first.kind == "gather" and all(term.operands == first.operands for term in terms):
            table = np.concatenate([term.detail for term in terms])
            return graph.gather(rolled(first.operands[0]), table)
        if first.kind != "map" or any(term.detail != first.detail for term in terms):
            return None
        columns = list(map(side_by_side, zip(*(term.operands for term in terms), strict=True)))
        if not all(columns):
            return None
        return graph.apply(first.detail, first.dtype, *filter(None, columns))

    return rolled(result)


def _chain(last: Node) -> tuple[Node, tuple[Node, ...]]:
    """`start` and the terms, where `last` is op(... op(op(start, terms[0]), terms[1]) ...)."""
    node, terms = last, []
    while (node.kind, node.size, len(node.operands)) == ("map", 1, 2):
        if (node.detail, node.dtype) != (last.detail, last.dtype):
            break
        node, term = node.operands
        terms.append(term)
    return node, tuple(reversed(terms))
