"""Values as short text, and tables of them."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

_MOST_SHOWN = 6
_LONGEST_FOREIGN_REPR = 80


def brief(value: Any) -> str:
    """A repr on one line, whose length does not grow with the dimension."""
    if getattr(value, "_axes", None) and isinstance(value, tuple | np.ndarray):
        bare = tuple(value) if isinstance(value, tuple) else np.asarray(value)
        return brief(bare) + label_note(value)
    if type(value) is tuple and len(value) > _MOST_SHOWN and isinstance(value[0], float):
        value = np.array(value)
    if isinstance(value, np.ndarray):
        if len(value) <= _MOST_SHOWN and value.size <= 2 * _MOST_SHOWN:
            return " ".join(repr(value).split())
        low, high = value.min(), value.max()
        span = f"all {low:.6g}" if low == high else f"from {low:.6g} to {high:.6g}"
        return f"<{' x '.join(map(str, value.shape))} values, {span}>"
    if type(value) is tuple:
        return f"({listed(value)}{',' * (len(value) == 1)})"
    text = " ".join(repr(value).split())
    if len(text) <= _LONGEST_FOREIGN_REPR or hasattr(value, "_shown"):
        return text
    return f"{text[:_LONGEST_FOREIGN_REPR]}..."


def label_note(array: Any) -> str:
    orders = dict.fromkeys(each.names for each in array._axes if each and each.firm)
    return f" labelled {' by '.join(map(brief, orders))}" if orders else ""


def listed(items: Sequence[Any]) -> str:
    more = f", ... {len(items)} in all" if len(items) > _MOST_SHOWN else ""
    return ", ".join(map(brief, items[:_MOST_SHOWN])) + more


def plus_minus(value: float, error: float) -> str:
    """The error to two digits, rounded up, and the value to the same digit."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 1e-290):
        return f"{value:.6g}" if math.isnan(error) else f"{value:.12g} ± {error:.2g}"
    last = math.floor(math.log10(error)) - 1
    error = math.ceil(error / 10.0**last - 1e-9) * 10.0**last
    size = math.floor(math.log10(max(abs(value), error)))
    if -5 < size < 9:
        return f"{value:z.{max(-last, 0)}f} ± {error:.{max(-last, 0)}f}"
    unit, digits = 10.0**size, size - last
    return f"({value / unit:z.{digits}f} ± {error / unit:.{digits}f})e{size:+03}"


def rounded(value: Any, error: Any) -> str:
    """The value alone, to the digits that `estimates` would show."""
    return re.sub(r" ± [^,\])]+", "", estimates(value, error))


def estimates(value: Any, error: Any, most: int = _MOST_SHOWN) -> str:
    if np.ndim(value) == 0:
        return plus_minus(float(value), float(error))
    shown = [estimates(*pair, most) for pair in zip(value[:most], error[:most], strict=True)]
    return f"[{', '.join(shown)}{', ...' if len(value) > most else ''}]"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table><thead>{row('th', header)}</thead><tbody>{body}</tbody></table>"
