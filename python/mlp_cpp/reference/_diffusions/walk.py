"""A path's legs: the times of its moves, their random numbers, and its jumps."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ..._values.coerce import Array
from .._streams import Aside, Stream
from .arrivals import Arrivals
from .jumps import SizedJumps
from .move import Leg, Move
from .process import Process

_ROUNDING = 1e-9  # of a step, by which a leg may exceed a whole number of them


_STEERED_LEAD = 1 / 128  # of the way to its first site, for a path that goes leg by leg


class Grid(NamedTuple):
    """A path starts at `t`, and is read at each t + `elapsed`. No time step exceeds `step`."""

    t: float
    elapsed: Sequence[float]
    step: float
    whole: bool = False  # it goes from the solve's start to T
    parts: int = 1  # the steps from the solve's start to T, for a path with dates
    first_site: float | None = None  # set where `elapsed` holds the legs of a calendar


def legs(process: Process, stream: Stream, grid: Grid, x: Array, gradient: bool) -> Iterator[Leg]:
    jumps, cuts = process.jumps, () if process.dated else process.cuts(grid.whole and not gradient)
    arrivals = Arrivals(jumps, stream, grid.t) if jumps and jumps.interrupts else None
    latents, numbers = stream.aside(Aside.LATENTS), itertools.count()
    for index, (reached, elapsed) in enumerate(itertools.pairwise([0.0, *grid.elapsed])):
        start, length, weighed = grid.t + reached, elapsed - reached, gradient and index == 0
        equal = 1 if process.exact else max(1, math.ceil(length / grid.step - _ROUNDING))
        spans, lead = [], 0.0
        if weighed and process.lead:
            basis = length
            if grid.first_site is not None:
                share = min(process.lead, _STEERED_LEAD)
                basis = min(share * grid.first_site, length) / process.lead
            [(_, lead), *_] = process.spans(start, process.lead_time(start, x, basis), 1, cuts)
            spans.append((start, lead))
        spans += process.spans(start + lead, length - lead, equal, cuts)

        drawn = [
            Move(t, dt, stream.normals(process.noises), latents, next(numbers)) for t, dt in spans
        ]
        moves = [move for move in drawn if move.dt > 0]
        if weighed:
            moves[0] = moves[0]._replace(weighed=True)
        if arrivals:
            moves = [part for move in moves for part in arrivals.cut(move)]
        elif moves and isinstance(jumps, SizedJumps):
            moves[-1] = moves[-1]._replace(jump=partial(jumps.all_of, stream, index, start, length))
        yield Leg(elapsed, moves)
