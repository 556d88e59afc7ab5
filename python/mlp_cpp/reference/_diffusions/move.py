"""What a process is given to get from one time to the next."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..._values.coerce import Array
from .._streams import Stream


class Move(NamedTuple):
    t: float
    dt: float
    normals: Array
    latents: Stream | None = None  # for whatever else the process draws...
    number: int = 0  # ...and the move's place in it
    weighed: bool = False  # it is the first of a path whose weight for z is wanted
    jump: Callable[[Array], Array] = lambda x: x  # follows it

    @property
    def dw(self) -> Array:
        return math.sqrt(self.dt) * self.normals


class Leg(NamedTuple):
    """The moves up to a time at which the path is read, `elapsed` after its start."""

    elapsed: float
    moves: list[Move]
