"""Finding the loops in a trace. `s += x[i] * x[i]` leaves a long chain, which is a reduction."""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import graph
from .graph import Node, Untraceable

_SHORT = 8  # a chain of fewer links is as good as a loop
_LONG = 64  # one of more is too slow to compile link by link
_MAX_LINK_DEPTH = 12
_MAX_INPUTS = 100
_MAX_SETBACKS = 2
_MAX_ROUTES = 16

_Route = tuple[int, ...]  # which operand to take at each step down


class _Link(NamedTuple):
    """One round of a loop: a formula of the value before, as {0}, and of the round's inputs."""

    formula: str
    before: Node
    inputs: tuple[Node, ...]


def rerolled(result: Node) -> Node:
    """The same operations in the same order, with chains of like links turned into reductions."""

    setbacks = 0
    link_at = functools.cache(_link)

    def chain(last: Node, route: _Route) -> list[_Link]:
        """The like links that lead up to `last`, first to last."""
        links: list[_Link] = []
        while (link := link_at(last, route)) and (not links or link.formula == links[0].formula):
            links.append(link)
            last = link.before
        return links[::-1]

    @functools.cache
    def rolled(node: Node) -> Node:
        nonlocal setbacks
        chains = (chain(node, route) for route in itertools.islice(_routes(node), _MAX_ROUTES))
        links = next((each for each in chains if len(each) >= _SHORT), [])
        runs = columns([link.inputs for link in links])
        if runs and max(run.size for run in runs) == len(links):
            return graph.reduce(links[0].formula, node.dtype, rolled(links[0].before), runs, 1)
        # What follows a loop can look like one more round of it, so look a little further down.
        setbacks += len(links) > _LONG
        if setbacks > _MAX_SETBACKS:
            raise Untraceable
        return graph.with_operands(node, tuple(map(rolled, node.operands)))

    def columns(rows: list[tuple[Node, ...]]) -> tuple[Node, ...] | None:
        found = list(map(side_by_side, zip(*rows, strict=True)))
        return tuple(filter(None, found)) if all(found) else None

    @functools.cache
    def side_by_side(inputs: tuple[Node, ...]) -> Node | None:
        """One node whose items are these scalars, if they differ only in what they index."""
        first = inputs[0]
        if all(each is first for each in inputs):
            return rolled(first)
        if any((each.kind, each.dtype) != (first.kind, first.dtype) for each in inputs):
            return None
        if first.kind == "constant":
            return graph.constant(np.concatenate([each.detail for each in inputs]))
        if first.kind == "gather" and all(each.operands == first.operands for each in inputs):
            table = np.concatenate([each.detail for each in inputs])
            return graph.gather(rolled(first.operands[0]), table)
        if first.kind != "map" or any(each.detail != first.detail for each in inputs):
            return None
        operands = columns([each.operands for each in inputs])
        return graph.apply(first.detail, first.dtype, *operands) if operands else None

    return rolled(result)


def _is_step(node: Node) -> bool:
    return (node.kind, node.size) == ("map", 1)


def _routes(last: Node) -> Iterator[_Route]:
    """The ways down to a value that the round before may have left, nearest first."""
    pending: list[tuple[_Route, Node]] = [((), last)] if _is_step(last) else []
    seen = set()
    for route, node in pending:
        for index, operand in enumerate(node.operands):
            if _is_step(operand) and operand not in seen and len(route) < _MAX_LINK_DEPTH:
                seen.add(operand)
                pending.append(((*route, index), operand))
                if (operand.detail, operand.dtype) == (last.detail, last.dtype):
                    yield (*route, index)


def _link(after: Node, route: _Route) -> _Link | None:
    before = after
    for index in route:
        if not _is_step(before) or index >= len(before.operands):
            return None
        before = before.operands[index]
    if before.dtype != after.dtype:
        return None
    inputs: list[Node] = []

    @functools.cache
    def reads_before(node: Node, depth: int) -> bool:
        if node is before or not depth or not _is_step(node):
            return node is before
        return any(reads_before(each, depth - 1) for each in node.operands)

    def text(node: Node, depth: int) -> str:
        if node is before:
            return "{0}"
        if len(inputs) < _MAX_INPUTS and reads_before(node, depth):
            return f"({node.detail.format(*(text(each, depth - 1) for each in node.operands))})"
        inputs.append(node)
        return f"{{{len(inputs)}}}"

    formula = text(after, _MAX_LINK_DEPTH)
    return _Link(formula, before, tuple(inputs)) if len(inputs) < _MAX_INPUTS else None
