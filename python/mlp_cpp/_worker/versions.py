"""What a caller and its workers must have in common before one unpickles what the other sent."""

import functools
import hashlib
import socket
import sys
from pathlib import Path
from typing import Any

from .. import _core


def versions() -> tuple[int, str, str]:
    """Of the random stream, the package and Python. Every release prints the first two."""
    python = f"{sys.version_info[0]}.{sys.version_info[1]} ({sys.implementation.name})"
    return _core.stream_version, f"{_core.version}, build {_build()}", python


def require_versions(callers: tuple[Any, ...]) -> None:
    own = versions()
    if tuple(callers[:2]) != own[:2]:
        raise RuntimeError(
            f"the worker on {socket.gethostname()} has mlp_cpp {own[1]} (version {own[0]} of the "
            f"random stream), but the caller has mlp_cpp {callers[1]} (version {callers[0]}): "
            "install the same release everywhere, and restart the workers"
        )
    if callers[2] != own[2]:
        raise RuntimeError(
            f"the worker on {socket.gethostname()} runs Python {own[2]}, but the caller runs "
            f"Python {callers[2]}, and functions cannot travel between them: use the same Python "
            "version everywhere"
        )


@functools.cache
def _build() -> str:
    """Installs from a repository share a version number, so the sources tell them apart."""
    sources = sorted(Path(__file__).parents[1].rglob("[!.]*.py"))
    text = "".join(source.read_text(encoding="utf-8") for source in sources)
    return hashlib.sha256(text.encode()).hexdigest()[:8]
