"""What a result is the answer to."""

from typing import Any

from .. import _core
from .._stating.query import Query


class Origin:
    """The arguments of a solve, which give way to their fingerprint once that is needed.

    A plain solve thus pays nothing, and a result pickles even if its problem does not.
    """

    stream_version: int = _core.stream_version

    def __init__(self, query: Query, runs: int, gradient: bool) -> None:
        self._known: Any = (query, runs, gradient)

    @classmethod
    def stored(cls, fingerprint: dict[str, Any], stream_version: int) -> "Origin":
        origin = cls.__new__(cls)
        origin._known = fingerprint
        origin.stream_version = stream_version
        return origin

    def fingerprint(self) -> dict[str, Any]:
        known = self._known
        if isinstance(known, dict):
            return known
        from .fingerprint import fingerprint

        self._known = taken = fingerprint(*known)
        return taken

    def __reduce__(self) -> tuple[Any, ...]:
        return Origin.stored, (self.fingerprint(), self.stream_version)
