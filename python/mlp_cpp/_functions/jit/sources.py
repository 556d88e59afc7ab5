"""The source text that `rounds` needs. It is pickled with the function, so it is kept to that."""

import ast
import dis
import linecache
import types
from typing import Any

from .scope import helpers_of


def sources_of(function: Any) -> frozenset[str]:
    """An excerpt for the function and for each of its helpers, if it has a loop."""
    return frozenset(
        _excerpt(each.__code__)
        for each in helpers_of(function)
        if any("BACKWARD" in step.opname for step in dis.get_instructions(each))
    )


def _excerpt(code: types.CodeType) -> str:
    """The top-level statement that holds the code, on its own lines, and then the file's imports.

    Python compiles `np.exp(x)` one way if `np` is imported in the same file, and another if not.
    """
    lines = linecache.getlines(code.co_filename)
    try:
        module = ast.parse("".join(lines))
    except (SyntaxError, ValueError):
        return ""
    holder = next((s for s in module.body if code.co_firstlineno <= (s.end_lineno or 0)), None)
    if holder is None:
        return ""
    skipped = min(node.lineno for node in (holder, *getattr(holder, "decorator_list", ()))) - 1
    imports = (
        f"\nimport {alias.asname or alias.name}"
        for node in ast.walk(module)
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
        if alias.name != "*"
    )
    return "".join(["\n" * skipped, *lines[skipped : holder.end_lineno], *imports])
