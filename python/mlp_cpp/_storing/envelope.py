"""What every saved file shares: JSON with a name, a version and a checksum, read with care."""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .. import _core

# The least memory that loading takes. A file that might fit is tried.
_MEMORY_PER_BYTE = 2
_MEMORY_PER_NUMBER = 100
_PIECE = 2**20  # bytes; a file of one piece needs no check


class Kind(NamedTuple):
    """Of file. The checksum covers the keys in `checked`."""

    name: str
    version: int
    checked: tuple[str, ...]
    decode: Callable[[dict[str, Any]], Any]


def seal(kind: Kind, contents: dict[str, Any]) -> str:
    heading = {"format": kind.name, "format_version": kind.version}
    document = heading | {"package_version": _core.version} | contents
    document["checksum"] = _checksum(kind, document)
    lines = (f'  "{key}": {json.dumps(each, allow_nan=False)}' for key, each in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def unseal(file: Path, kinds: Sequence[Kind]) -> Any:
    try:
        return _decoded(file, *_parse(file, kinds))
    except MemoryError:
        pass  # and let go of all that was read
    raise _too_large(file, _core.available_memory())


def _decoded(file: Path, kind: Kind, document: dict[str, Any]) -> Any:
    try:
        version = document["format_version"]
        if version <= kind.version:
            if document["checksum"] != _checksum(kind, document):
                raise ValueError("its contents do not match its checksum")
            return kind.decode(document)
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


def _parse(file: Path, kinds: Sequence[Kind]) -> tuple[Kind, dict[str, Any]]:
    data = _read(file)
    # This takes UTF-8, UTF-16 and UTF-32. We write only ASCII, which every code page shares.
    text = data.decode(json.detect_encoding(data), errors="replace").strip("\ufeff\0\x1a \t\r\n")
    try:
        document = json.loads(text, parse_float=_number)
    except (ValueError, RecursionError) as error:
        start = "".join(text[:200].split())
        if any(
            f'"{each.name}"' in text
            or f'{{"format":"{each.name}"'.replace(" ", "").startswith(start)
            for each in kinds
        ):
            raise ValueError(
                f"{file} is truncated or damaged ({error if text else 'it is empty'}). Restore a "
                "copy, or remove it and solve again"
            ) from None
        document = None
    for kind in kinds:
        if isinstance(document, dict) and document.get("format") == kind.name:
            return kind, document
    raise ValueError(
        f"{file} is not an mlp_cpp result or guide but a foreign file: give one that Result.save, "
        "Guide.save or a checkpoint wrote"
    )


def _number(spelling: str) -> float:
    """Some tools write every integer with a point."""
    number = float(spelling)
    return int(number) if number.is_integer() and not spelling.startswith("-0") else number


def _checksum(kind: Kind, document: dict[str, Any]) -> str:
    """Blind to layout, to the order of keys, and to whether 1.0 is spelled 1."""
    content = json.loads(
        json.dumps([document[key] for key in kind.checked]),
        parse_int=_canonical,
        parse_float=_canonical,
    )
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _canonical(number: str) -> str:
    return (float(number) + 0.0).hex()
