"""Choosing the fastest route that gives the interpreter's values."""

import dataclasses
import warnings
from collections.abc import Iterable, Iterator

from ..routine import Routine
from . import across, pointwise
from .check import DOUBLE_TOLERANCE, SINGLE_TOLERANCE, Check
from .dialect import Dialect
from .graph import Unfaithful
from .guard import refuse_generators
from .plain import Plain
from .probes import Probes
from .survey import survey

_MOST_LEFT = 0.25  # a route that leaves more of the probes to the interpreter is not worth having
_DIALECTS = (
    Dialect(reorders=True, real_powers=False),
    Dialect(reorders=False, real_powers=True),
    Dialect(reorders=False, real_powers=False),
)


def routine(plain: Plain, sources: Iterable[str]) -> Routine:
    role = plain.role
    refuse_generators(plain.function, role.name)
    found = survey(plain.function)
    probes = Probes(plain, found)
    probes.refuse_if_random()
    tolerance = SINGLE_TOLERANCE if found.is_single else DOUBLE_TOLERANCE
    reasons: list[str] = []
    for candidate in _candidates(plain, sources, reasons):
        check = Check(candidate, plain, probes, tolerance)
        mismatch, left = check.at_probes()
        if not mismatch and len(left) <= _MOST_LEFT * len(probes.points):
            return dataclasses.replace(candidate, check=check)
        reasons.append(str(mismatch or pointwise.why_left(candidate, left[0])))
    warnings.warn(
        f"mlp.jit leaves {role.name} to the interpreter, which is right but slow: {reasons[-1]}",
        RuntimeWarning,
        stacklevel=1,
    )
    return Routine(role, plain.binding.arguments, 0, None, "C", plain.mend)


def _candidates(plain: Plain, sources: Iterable[str], reasons: list[str]) -> Iterator[Routine]:
    """Raises if there is none, and no reason to fall back on the interpreter either."""
    try:
        if traced := across.routine(plain, sources):
            yield traced
    except Unfaithful as error:
        reasons.append(str(error))
    failures = []
    for dialect in _DIALECTS:
        try:
            yield pointwise.routine(plain, dialect)
        except TypeError as error:
            failures.append(error)
            if len(failures) > 1:  # the order of sums has no say in what compiles
                break
    if not reasons:
        raise failures[0]
