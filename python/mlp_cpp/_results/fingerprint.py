"""A record of a problem and a point, as plain data, that tells whether two solves are the same."""

import hashlib
import math
from typing import Any

import numpy as np

from .._functions.builtins import Builtin, Nonlinearity, Terminal
from .._stating.part import Part
from .._stating.query import Query
from .._values.coerce import Array
from .._values.curve import Curve
from .._values.json import floats, plain
from .probes import Probes

_FUNCTION = "a function"  # which is known only by its values
_LARGEST_LISTED = 1024  # a larger array is recorded by its hash
_SETTING_TOLERANCE = 1e-13  # these two allow for another machine's rounding
_PROBE_TOLERANCE = 1e-9


def fingerprint(query: Query, runs: int, gradient: bool) -> dict[str, Any]:
    starts, probes = query.starts, Probes(query)
    settings = _describe(query.problem)
    del settings["kind"], settings["x0"]
    values, sweeps = {}, {}
    with np.errstate(all="ignore"):
        for function, role in query.functions():
            if _describe(function) != _FUNCTION:
                continue
            values[role.name] = plain(probes.values(function, role))
            if (sweep := probes.sweep(function, role)) is not None:
                sweeps[role.name] = plain(sweep)
    same_everywhere = len(starts) == 1 and (starts == starts[0, 0]).all()
    point = {"t": plain(query.t), "x": _describe(starts[0, 0] if same_everywhere else starts)}
    return {
        "problem": settings,
        "point": point | ({} if query.m is None else {"m": _describe(query.m)}),
        "options": {"runs": runs, "gradient": gradient},
        "probes": values,
        "sweeps": sweeps,
    }


def mismatch(saved: dict[str, Any], now: dict[str, Any]) -> str | None:
    """What `saved` is for, if that is not `now`."""
    labels = {"problem": "another problem", "point": "another point", "options": "other options"}
    for key, label in labels.items():
        if difference := _difference("", saved[key], now[key]):
            return f"{label}: {difference}"
    for name in now["probes"] | saved["probes"]:
        if not _agree(*(floats(each["probes"].get(name, [])) for each in (saved, now))):
            return f"another problem: {name} gives other values than it did then"
    # Older files have no sweeps.
    for name in sorted(saved.get("sweeps", {}).keys() & now.get("sweeps", {}).keys()):
        if not _agree(floats(saved["sweeps"][name]), floats(now["sweeps"][name])):
            return f"another problem: at some times, {name} gives other values than it did then"
    return None


def _describe(value: Any) -> Any:
    if isinstance(value, Terminal | Nonlinearity):
        value = value()
    if isinstance(value, Builtin):
        parameters = {name: _describe(each) for name, each in value.parameters}
        return {"kind": str(value.kind), **parameters}
    if isinstance(value, Curve):
        return {"kind": "Curve", "times": _describe(value.times), "values": _describe(value.values)}
    if isinstance(value, Part):
        described = {name: _describe(each) for name, each in value.__getstate__().items()}
        # Unset fields are left out, so that a later release may add its own.
        given = {name: each for name, each in described.items() if each not in (None, [])}
        return {"kind": type(value).__name__, **given}
    if isinstance(value, tuple):
        return [_describe(each) for each in value]
    if isinstance(value, np.ndarray) and value.size > _LARGEST_LISTED:
        digest = hashlib.sha256((value + 0.0).astype("<f8").tobytes()).hexdigest()
        return f"{value.shape} array {digest[:32]}"
    is_data = isinstance(value, np.ndarray | np.generic | int | float | str | None)
    return plain(value) if is_data else _FUNCTION


def _difference(name: str, saved: Any, now: Any) -> str | None:
    if isinstance(saved, dict) and isinstance(now, dict) and saved.get("kind") == now.get("kind"):
        prefix = f"{name}." if name else ""
        inner = [(prefix + key, saved.get(key), now.get(key)) for key in now | saved]
    elif isinstance(saved, list) and isinstance(now, list) and len(saved) == len(now):
        inner = [(f"{name}[{i}]", *pair) for i, pair in enumerate(zip(saved, now, strict=True))]
    else:
        numbers = isinstance(saved, int | float) and isinstance(now, int | float)
        if saved == now or (numbers and math.isclose(saved, now, rel_tol=_SETTING_TOLERANCE)):
            return None
        return f"{name} was {_brief(saved)} and is now {_brief(now)}"
    return next(filter(None, (_difference(*each) for each in inner)), None)


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"of shape {np.array(value, dtype=object).shape}"
    return str(value.get("kind") if isinstance(value, dict) else value)


def _agree(saved: Array, now: Array) -> bool:
    if saved.shape != now.shape:
        return False
    sizes = np.abs(saved[np.isfinite(saved) & (saved != 0)])
    floor = _PROBE_TOLERANCE * float(np.median(sizes)) if sizes.size else 0.0
    return bool(np.allclose(now, saved, rtol=_PROBE_TOLERANCE, atol=floor, equal_nan=True))
