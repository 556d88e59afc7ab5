"""Why a solve ended."""

from enum import StrEnum, auto


class Status(StrEnum):
    """Why a solve ended. The first three are the successes."""

    CONVERGED = auto()  # the tolerance was met
    COMPLETED = auto()  # a fixed method finished
    EXACT = auto()  # t = T, so the value is g(x)
    UNFINISHED = auto()  # the estimate so far, in a checkpoint or after Ctrl-C
    MAX_TIME = auto()
    CANCELLED = auto()  # by the progress function
    DIVERGED = auto()
    MAX_LEVELS = auto()  # more levels than that would be needed
    OUT_OF_REACH = auto()  # the tolerance would take too long
    BELOW_ROUNDING = auto()  # the tolerance is below the value's rounding error
    RARE_EVENTS = auto()  # the value depends on events that no sample hit
    ALL_ZERO = auto()  # every sample was 0, so a relative tolerance has no meaning
    MISSED_EVENT = auto()  # one in time, too short for a fixed method to see
    WIDE_BRACKET = auto()  # the bounds on the value of early exercise stay too far apart


_WORDING = {
    "t = T": Status.EXACT,
    "stopped at max_time": Status.MAX_TIME,
    "stopped on request": Status.CANCELLED,
    "the levels diverged": Status.DIVERGED,
    "the bias is still too large": Status.MAX_LEVELS,
    "the slopes of f lie so far": Status.MAX_LEVELS,
    "the tolerance is beyond reach": Status.OUT_OF_REACH,
    "the tolerance is below the rounding": Status.BELOW_ROUNDING,
    "the value depends on events too rare": Status.RARE_EVENTS,
    "every sample was 0": Status.ALL_ZERO,
    " has an event from t = ": Status.MISSED_EVENT,
    "the tolerance was met": Status.CONVERGED,  # last, since a stopped run ends "before" that
}


def status_behind(message: str, success: bool) -> Status:
    """For a result that has none, as in format 1. The wording is that of those files."""
    found = (status for words, status in _WORDING.items() if words in message)
    return next(found, Status.COMPLETED if success else Status.UNFINISHED)
