"""The files that a command is to write, checked before the work that they are to hold."""

import argparse
import contextlib
from pathlib import Path

from .._stating.guides import Guide
from .._storing.document import load


def require_safe(args: argparse.Namespace, *, result: Path | None, guide: Path | None) -> None:
    model = Path(args.problem.rpartition(":")[0] if ".py:" in args.problem else args.problem)
    for path in filter(None, (result, guide)):
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"cannot save to {path}: name a file in an existing directory")
        if model.is_file() and _same(path, model):
            raise ValueError(f"cannot save to {path}, which is the model: name another file")
    if any(_same(guide, each) for each in (result, getattr(args, "checkpoint", None))):
        raise ValueError("a guide and a result are to go to one file: name a file for each")
    if guide and guide.is_file() and guide.stat().st_size and not _holds_guide(guide):
        raise ValueError(f"cannot save a guide to {guide}, which holds something else: remove it")
    if result and _same(result, Path(getattr(args, "guide", None) or "")) and _holds_guide(result):
        raise ValueError(f"cannot save to {result}, which is the guide: name another file")


def sparing(path: Path) -> Path:
    """Where a poor guide goes, so that it replaces no other."""
    while path.exists():
        path = path.with_name(f"{path.stem}-poor{path.suffix}")
    return path


def _same(first: Path | None, second: Path | None) -> bool:
    return first is not None and second is not None and first.resolve() == second.resolve()


def _holds_guide(path: Path) -> bool:
    with contextlib.suppress(ValueError, OSError):
        return isinstance(load(path), Guide)
    return False
