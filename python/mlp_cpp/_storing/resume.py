"""Whether an earlier result may be continued. Samples of two problems must never mix."""

import dataclasses
from typing import Any

from .._results.fingerprint import mismatch
from .._results.origin import Origin
from .._results.result import Result
from .._results.status import Status
from .._stating.methods import Adaptive, Method
from .checkpoint import Checkpoint


def starting_point(
    origin: Origin, method: Method, seed: int | None, resume: Any, checkpoint: Checkpoint | None
) -> Result | None:
    """`resume` or the checkpoint's result, whichever has got further."""
    found = []
    if resume is not None:
        if not isinstance(resume, Result):
            raise TypeError(
                f"resume must be a Result, not {resume!r:.80}: for a file, give mlp.load(path)"
            )
        if fault := _fault(resume, origin, method, seed):
            raise ValueError(f"the result to resume {fault}. Repeat its arguments, or drop resume")
        seed = resume.seed
        found.append(resume)
    if checkpoint is not None and (saved := checkpoint.load()) is not None:
        if fault := _fault(saved, origin, method, seed):
            raise ValueError(
                f"the checkpoint {checkpoint.path} {fault}. Repeat its arguments, or give another "
                "path to start afresh"
            )
        found.append(saved)
    furthest = max(found, key=lambda result: sum(result.cost), default=None)
    if furthest is not None and furthest.status is Status.DIVERGED:
        # Its growing levels were dropped, so the rest would look sounder than they are.
        return dataclasses.replace(furthest, _state=None)
    return furthest


def _fault(earlier: Result, origin: Origin, method: Method, seed: int | None) -> str | None:
    if earlier._origin is None or earlier._state is None:
        return "did not come from mlp.solve, so it holds no sums to continue from"
    if earlier._origin.stream_version != origin.stream_version:
        return (
            f"has version {earlier._origin.stream_version} of the random stream, but this release "
            f"has version {origin.stream_version}: only the release that began it can continue it"
        )
    if difference := mismatch(earlier._origin.fingerprint(), origin.fingerprint()):
        lacks_gradient = "gradient was True" in difference
        return f"is for {difference}" + (" (give gradient or grad_atol)" if lacks_gradient else "")
    before = earlier.method
    if isinstance(before, Adaptive) and isinstance(method, Adaptive):
        # Raising the limit is the remedy for a run that reached it, and changes no sample.
        limit = max(before.max_levels, method.max_levels)
        before = dataclasses.replace(before, max_levels=limit)
    if before._stored() != method._stored():  # a user's guide is known by its fingerprint
        if repr(before) == repr(method):
            return "followed another guide"
        return f"is for another method: it was {earlier.method} and is now {method}"
    if seed is not None and seed != earlier.seed:
        return f"is for another seed: it has rng={earlier.seed}, which rng=None adopts, not {seed}"
    return None
