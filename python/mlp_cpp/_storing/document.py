"""Results as JSON files. Every release must open all earlier formats."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any, get_args

from .. import _core
from .._results.origin import Origin
from .._results.result import Level, Result
from .._results.status import Status
from .._stating.methods import Cost, Method
from .._values.json import floats, plain
from . import files

_FORMAT = "mlp_cpp result"
_FORMAT_VERSION = 3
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
_CHECKED = ("seed", "method", "result", "fingerprint", "state")

# The least memory that loading takes. A file that might fit is tried.
_MEMORY_PER_BYTE = 2
_MEMORY_PER_NUMBER = 100
_PIECE = 2**20  # bytes; a file of one piece needs no check


def save(result: Result, path: str | os.PathLike[str]) -> None:
    files.replace(files.as_path("path", path), encode(result))


def encode(result: Result) -> str:
    origin, state = result._origin, result._state
    names = ("success", "status", "message", *_NUMBERS, "cost", "levels")
    document = {
        "format": _FORMAT,
        "format_version": _FORMAT_VERSION,
        "package_version": _core.version,
        "stream_version": origin.stream_version if origin else _core.stream_version,
        "seed": str(result.seed),  # many JSON tools round integers above 2⁵³
        "method": plain(result.method._stored()),
        "result": plain({name: getattr(result, name) for name in names}),
        "fingerprint": origin.fingerprint() if origin else None,
        "state": state.to_dict() if state else None,
    }
    document["checksum"] = _checksum(document)
    lines = (f'  "{key}": {json.dumps(each, allow_nan=False)}' for key, each in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def load(path: str | os.PathLike[str]) -> Result:
    """Read a file that `Result.save` or `solve(checkpoint=...)` wrote. No code in it is run.

    The result can be given to `solve` as `resume`. A file that is truncated, damaged, foreign or
    of a newer format, or too large for the memory that is left, raises a ValueError that says
    which.
    """
    file = files.as_path("path", path)
    try:
        return _load(file)
    except MemoryError:
        pass  # and let go of all that was read
    raise _too_large(file, _core.available_memory())


def _load(file: Path) -> Result:
    document = _parse(file)
    try:
        version = document["format_version"]
        if version <= _FORMAT_VERSION:
            if document["checksum"] != _checksum(document):
                raise ValueError("its contents do not match its checksum")
            return _decode(document)
    except (ValueError, TypeError, LookupError, RuntimeError, OverflowError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(
            f"{file} is damaged or was edited: {fault}. Restore a copy, or solve again"
        ) from None
    raise ValueError(
        f"{file} has the newer format version {version}, from mlp_cpp "
        f"{document.get('package_version')}, and this is {_core.version}: upgrade mlp_cpp"
    )


def _read(file: Path) -> bytearray:
    """Gives up before the memory runs out, since a container would kill the process for that."""
    with file.open("rb") as stream:
        data = bytearray(stream.read(_PIECE))
        if len(data) < _PIECE:
            return data
        limit = _core.available_memory()
        size, numbers = os.fstat(stream.fileno()).st_size, data.count(b",")
        # A pipe's size shows only as it is read.
        while _MEMORY_PER_BYTE * max(size, len(data)) + _MEMORY_PER_NUMBER * numbers <= limit:
            if not (piece := stream.read(_PIECE)):
                return data
            data += piece
            numbers += piece.count(b",")
    raise _too_large(file, limit)


def _too_large(file: Path, limit: float) -> ValueError:
    size = f" ({_amount(file.stat().st_size)})" if file.is_file() else ""
    return ValueError(
        f"{file}{size} is too large to load: the limit is the {_amount(limit)} of memory that this "
        "process can still get, and a result takes about ten times its file's size. Check that it "
        "is the right file, or load it with more memory"
    )


def _amount(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"


def _parse(file: Path) -> dict[str, Any]:
    data = _read(file)
    # This takes UTF-8, UTF-16 and UTF-32. We write only ASCII, which every code page shares.
    text = data.decode(json.detect_encoding(data), errors="replace").strip("\ufeff\0\x1a \t\r\n")
    try:
        document = json.loads(text, parse_float=_number)
    except (ValueError, RecursionError) as error:
        opening = f'{{"format":"{_FORMAT}"'.replace(" ", "")
        if f'"{_FORMAT}"' in text or opening.startswith("".join(text[:200].split())):
            raise ValueError(
                f"{file} is truncated or damaged ({error if text else 'it is empty'}). Restore a "
                "copy, or remove it and solve again"
            ) from None
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(
            f"{file} is not an mlp_cpp result but a foreign file: give one that Result.save or a "
            "checkpoint wrote"
        )
    return document


def _number(spelling: str) -> float:
    """Some tools write every integer with a point."""
    number = float(spelling)
    return int(number) if number.is_integer() and not spelling.startswith("-0") else number


def _checksum(document: dict[str, Any]) -> str:
    """Blind to layout, to the order of keys, and to whether 1.0 is spelled 1."""
    content = json.loads(
        json.dumps([document[key] for key in _CHECKED]),
        parse_int=_canonical,
        parse_float=_canonical,
    )
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _canonical(number: str) -> str:
    return (float(number) + 0.0).hex()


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
    )


def _level(fields: dict[str, Any]) -> Level:
    level, refinement, samples, mean, variance, cost = (fields[name] for name in Level._fields)
    return Level(level, refinement, samples, floats(mean), floats(variance), Cost(**cost))
