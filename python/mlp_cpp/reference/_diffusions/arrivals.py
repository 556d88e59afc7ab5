"""Jumps one at a time, where it matters when they come."""

import math
from collections.abc import Iterator
from functools import partial

from .._streams import Aside, Stream
from .jumps import JumpLaw, Purpose
from .move import Move


class Arrivals:
    """Each jump has a key for its own random numbers, and for the next one's key."""

    def __init__(self, law: JumpLaw, path: Stream, t: float) -> None:
        self._law = law
        self._await(path.aside(Aside.JUMP_TIMES), t)

    def cut(self, move: Move) -> Iterator[Move]:
        """The move's parts between jumps. A Brownian bridge shares its increment out."""
        while (wait := self._time - move.t) < move.dt:
            before, after = math.sqrt(wait / move.dt), math.sqrt(1 - wait / move.dt)
            fresh = self._stream(Purpose.BRIDGE).normals(len(move.normals))
            jump = partial(self._law.one, self._key, self._time)
            yield move._replace(dt=wait, normals=before * move.normals + after * fresh, jump=jump)
            t, rest = self._time, after * move.normals - before * fresh
            self._await(self._stream(Purpose.NEXT_KEY), t)
            move = Move(t, move.dt - wait, rest, self._stream(Purpose.LATENTS))
        yield move

    def _await(self, stream: Stream, t: float) -> None:
        self._key, uniform = stream.key()
        self._time = self._law.rate.time_of(-math.log(uniform), t)

    def _stream(self, purpose: Purpose) -> Stream:
        return Stream(self._key, purpose, 0)
