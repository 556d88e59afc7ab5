"""From what users pass to what the core takes. Ranges are the core's to check."""

import datetime
import operator
import os
import re
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = """(
    int | np.integer | np.random.SeedSequence | np.random.Generator | np.random.BitGenerator | None
)"""

# Named, since building a union takes longer than the test that it serves.
_FLAGS = (bool, np.bool_)
_INTEGERS = (int, np.integer)
_CALENDAR = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)


def integer(name: str, value: Any, low: int = -(2**31), high: int = 2**31 - 1) -> int:
    if type(value) is int and low <= value <= high:
        return value
    try:
        if isinstance(value, _FLAGS):
            raise TypeError
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r:.80}") from None
    if not low <= whole <= high:
        advice = "a smaller number" if whole > high else f"at least {max(low, 1)}"
        raise ValueError(f"{name} is {whole}, which is out of range: give {advice}")
    return whole


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, _FLAGS):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def untracked(value: Any) -> Any:
    """A tensor refuses to become an array while it tracks gradients, lies on a device, or has a
    type that NumPy lacks."""
    if not (hasattr(value, "detach") and hasattr(value, "cpu")):
        return value
    value = value.detach().cpu()
    return value.float() if "bfloat" in str(value.dtype) else value


def array(name: str, value: Any, ndims: tuple[int, ...], expected: str) -> Array:
    """A read-only copy, so that later changes to the caller's array cannot reach a problem."""
    try:
        if np.ma.is_masked(value):
            raise TypeError
        given = np.asarray(value)
        if value is None or given.dtype.kind not in "iufO":
            raise TypeError
        if given.dtype.kind == "O" and _has_dates(given):  # NumPy's would pass for day counts
            raise TypeError
        copy = given.astype(np.float64, order="C")
    except OverflowError:
        raise ValueError(f"{name} is too large for a float: give a smaller number") from None
    except (TypeError, ValueError):
        advice = (
            ". Turn calendar dates and durations into year fractions, as in "
            "(date - today).days / 365"
        )
        raise TypeError(
            f"{name} must be {expected} of real numbers, not {value!r:.80}"
            + (advice if _has_dates(value) else "")
        ) from None
    if copy.ndim not in ndims or copy.size == 0:
        raise ValueError(f"{name} has shape {copy.shape}: give {expected}")
    copy.flags.writeable = False
    return copy


def _has_dates(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_dates, value))
    return any(
        isinstance(each, _CALENDAR)
        or (isinstance(each, str) and re.match(r"\d+([-/.])\w+\1\d+", each))
        for each in np.asarray(value).flat
    )


def real(name: str, value: Any) -> float:
    return value if type(value) is float else float(array(name, value, (0,), "a scalar"))


def flat(name: str, value: float | Array, dim: int) -> list[float]:
    """Check the shape against dim, which the core could not do once it is flattened."""
    if type(value) is float:
        return [value]
    shape = np.shape(value)
    if any(length != dim for length in shape):
        wanted = f"a ({dim}, {dim}) matrix" if len(shape) == 2 else f"a scalar or length {dim}"
        raise ValueError(f"{name} has shape {shape} but dim is {dim}: give {wanted}")
    return list(np.ravel(value).tolist())


def seed(rng: Seed) -> int:
    """An int of up to 64 bits is its own seed, so that `rng=result.seed` replays a run."""
    if rng is None:
        return int.from_bytes(os.urandom(8)) >> 1
    if isinstance(rng, _INTEGERS) and not isinstance(rng, bool) and 0 <= rng < 2**64:
        return int(rng)
    try:
        if isinstance(rng, bool):
            raise TypeError
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a non-negative int, a SeedSequence or a Generator, not {rng!r}"
        ) from None
