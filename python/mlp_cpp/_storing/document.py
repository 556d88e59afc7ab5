"""Results and guides as JSON files. Every release must open all earlier formats."""

import os
from pathlib import Path
from typing import Any, get_args

from .. import _core
from .._results.origin import Origin
from .._results.result import Level, Result
from .._results.status import Status
from .._stating.frame import Frame
from .._stating.guides import Guide
from .._stating.methods import Cost, Method
from .._values.json import floats, plain
from . import files
from .envelope import Kind, seal, unseal

_METHODS = {kind.__name__: kind for kind in get_args(Method)}
_NUMBERS = (
    "value",
    "standard_error",
    "error",
    "z",
    "z_standard_error",
    "grad",
    "grad_standard_error",
    "samples",
    "elapsed",
)


_LATER_NUMBERS = ("guide_error", "lower", "upper", "grad_error")  # which earlier formats lack


def save(result: Result, path: str | os.PathLike[str]) -> None:
    files.replace(files.as_path("path", path), encode(result))


def encode(result: Result) -> str:
    origin, state = result._origin, result._state
    names = ("success", "status", "message", *_NUMBERS, "cost", "levels", *_LATER_NUMBERS)
    contents = {
        "stream_version": origin.stream_version if origin else _core.stream_version,
        "seed": str(result.seed),  # many JSON tools round integers above 2⁵³
        "method": plain(result.method._stored()),
        "result": plain({name: getattr(result, name) for name in names})
        | {"guide_frame": result._frame and result._frame.stored()},
        "fingerprint": origin.fingerprint() if origin else None,
        "state": state.to_dict() if state else None,
    }
    return seal(_RESULT, contents)


def save_guide(guide: Guide, path: str | os.PathLike[str]) -> None:
    contents = {"frame": guide._frame and guide._frame.stored(), "fit": guide._stored()}
    files.replace(files.as_path("path", path), seal(_GUIDE, contents))


def load(path: str | os.PathLike[str]) -> Any:
    """The `Result` or `Guide` that its `save` or a checkpoint wrote. No code in the file is run.

    A result can be given to `solve` as `resume`. A file that is truncated, damaged, foreign or of a
    newer format, or too large for the memory that is left, raises a ValueError that says which.
    """
    return unseal(files.as_path("path", path), (_RESULT, _GUIDE))


def load_result(path: Path) -> Result:
    if not isinstance(result := load(path), Result):
        raise ValueError(f"{path} holds a guide, and not a result: give another file")
    return result


def _frame(stored: dict[str, Any] | None) -> Frame | None:
    return Frame.restored(stored) if stored else None


def _decode_guide(document: dict[str, Any]) -> Guide:
    return Guide._restored(document["fit"], _frame(document["frame"]))


def _decode(document: dict[str, Any]) -> Result:
    fields, state, fingerprint = (document[key] for key in ("result", "state", "fingerprint"))
    parameters = dict(document["method"])
    # Without one, as in format 1, a result finds its status from its message.
    status: Any = {"status": Status(fields["status"])} if document["format_version"] > 1 else {}
    return Result(
        **{name: floats(fields[name]) for name in _NUMBERS},
        success=fields["success"],
        **status,
        message=fields["message"],
        levels=tuple(map(_level, fields["levels"])),
        cost=Cost(**fields["cost"]),
        seed=int(document["seed"]),
        method=_METHODS[parameters.pop("name")]._restored(parameters),
        _state=_core.State.from_dict(state) if state else None,
        _origin=Origin.stored(fingerprint, document["stream_version"]) if fingerprint else None,
        **{name: floats(fields.get(name)) for name in _LATER_NUMBERS},
        _frame=_frame(fields.get("guide_frame")),
    )


def _level(fields: dict[str, Any]) -> Level:
    level, refinement, samples, mean, variance, cost = (fields[name] for name in Level._fields)
    return Level(level, refinement, samples, floats(mean), floats(variance), Cost(**cost))


_RESULT = Kind("mlp_cpp result", 7, ("seed", "method", "result", "fingerprint", "state"), _decode)
_GUIDE = Kind("mlp_cpp guide", 2, ("frame", "fit"), _decode_guide)
