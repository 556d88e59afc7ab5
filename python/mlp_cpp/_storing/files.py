"""Replacing a file so that, whatever happens, it holds either the old text or the new."""

import contextlib
import errno
import glob
import os
import secrets
import shutil
from pathlib import Path
from typing import Any


def as_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file, not {path!r:.80}")
    return Path(path).expanduser()


def replace(path: Path, text: str, *, rehearse: bool = False) -> None:
    """A rehearsal meets the same errors, but leaves `path` alone."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f"{_draft_prefix(target)}{secrets.token_hex(4)}.tmp")
    try:
        if target.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if target.exists() and not target.is_file():
            raise OSError(errno.EINVAL, "Not a regular file")
        with open(draft, "x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if not rehearse:
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
            os.replace(draft, target)
    except OSError as error:
        advice = "give a file in a folder that exists, is writable and has room"
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}; {advice}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def remove_drafts(path: Path) -> None:
    """Clear up after a process that was killed while it wrote."""
    target = Path(os.path.realpath(path))
    pattern = f"{glob.escape(_draft_prefix(target))}{'[0-9a-f]' * 8}.tmp"
    with contextlib.suppress(OSError):
        for draft in target.parent.glob(pattern):
            draft.unlink()


def _draft_prefix(target: Path) -> str:
    return f".{target.name[:200]}."
