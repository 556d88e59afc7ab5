"""Exit statuses, and errors told without a traceback."""

import sysconfig
import traceback
from enum import IntEnum
from pathlib import Path

_LIBRARIES = (Path(sysconfig.get_path("stdlib")).resolve(), Path(__file__).resolve().parents[1])


class Exit(IntEnum):
    SUCCESS = 0
    NOT_MET = 1
    MISTAKE = 2  # as argparse has it
    INTERRUPTED = 130  # 128 + SIGINT, as shells have it
    BROKEN_PIPE = 141  # 128 + SIGPIPE


def describe(error: Exception) -> str:
    """The message, its notes, and the line of the user's own code if the error came through it."""
    frames = traceback.extract_tb(error.__traceback__)
    locations = [(frame.filename, frame.lineno, frame.line) for frame in frames]
    message = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        locations.append((error.filename, error.lineno, error.text))
        message = error.msg
    own = [location for location in locations if _is_users(location[0])]
    if own or not message or not isinstance(error, ValueError | TypeError | OSError | ImportError):
        message = f"{type(error).__name__}: {message}"
    lines = [message, *getattr(error, "__notes__", ())]
    if own:
        filename, number, text = own[-1]
        lines += [f"  {filename}, line {number}:", f"    {(text or '').strip()}"]
    return "\n".join(lines)


def _is_users(filename: str) -> bool:
    path = Path(filename).resolve()
    return (
        path.is_file()
        and not {"site-packages", "dist-packages"} & set(path.parts)
        and not any(path.is_relative_to(library) for library in _LIBRARIES)
    )
