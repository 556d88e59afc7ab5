"""A result as text and as JSON."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results.result import Result, bracket
from .._stating.guides import Guide
from .._stating.methods import Adaptive
from .._values.json import plain
from .._values.labelling import Order
from .._values.text import estimates, listed, table
from .known import Known


def strict_json(document: Any) -> str:
    """NaN and infinity, which JSON lacks, become null."""
    return json.dumps(plain(document, (None, None, None)), indent=2, allow_nan=False)


def known_fields(known: Known) -> dict[str, Any]:
    return {
        "value": known.value,
        "uncertainty": known.uncertainty,
        "kind": known.kind,
        "component": known.component,
        "published": None if known.published is None else float(known.published),
    }


def _guide_by_kind(fields: dict[str, Any], guide: Guide | None) -> dict[str, Any]:
    return fields | {"guide": guide.kind} if guide else fields


def as_json(result: Result, known: Sequence[Known], labels: Order | None) -> str:
    names = (
        *("value", "error", "standard_error", "success", "status", "message"),
        *("z", "z_standard_error", "grad", "grad_standard_error"),
        *("samples", "levels", "cost", "seed", "elapsed", "guide_error", "lower", "upper"),
        "grad_error",
    )
    return strict_json(
        {name: getattr(result, name) for name in names}
        | {
            "tuning": (tuning := result.tuning) and _guide_by_kind(tuning, result.guide),
            "method": _guide_by_kind(result.method._stored(), result._given_guide),
            "known": [known_fields(each) for each in known],
        }
        | ({"labels": list(map(str, labels))} if labels else {})
    )


def as_text(result: Result, known: Sequence[Known], labels: Order | None) -> str:
    adaptive = isinstance(result.method, Adaptive)
    error = result.error if adaptive else result.standard_error
    meaning = "95%, bias included" if adaptive else "standard error; bias unknown"
    if not result.success:
        meaning = "NOT A SUCCESS"
    headline = ("u", f"{estimates(result.value, error, np.size(result.value))} ({meaning})")
    rows = [
        (name, f"{estimates(value, getattr(result, f'{name}_standard_error'))} (standard error)")
        for name in ("z", "grad")
        if (value := getattr(result, name)) is not None
    ]
    if adaptive and result.grad_error is not None:
        rows.append(("grad error", f"at most {np.max(result.grad_error):.2g} ({meaning})"))
    if result.lower is not None:
        rows.append(("exercise", bracket(result)))
    if labels:
        rows.append(("labels", listed(labels)))
    if known:
        rows.append(("known", f"{', '.join(map(str, known))} ({known[0].kind})"))
    if guide := result.guide:
        miss = result.guide_error
        off = "" if miss is None else f", off by {estimates(miss, error, np.size(miss))}"
        rows.append(("guide", guide.kind + off))
    cost = result.cost
    rows += [
        ("cost", f"{cost.normals:,} normals, {cost.g_evals:,} of g, {cost.f_evals:,} of f"),
        ("time", f"{result.elapsed:.3g} s"),
        ("seed", str(result.seed)),
    ]
    return table(headline, rows)
