"""List the examples, with their parameters and their known values of u(0, x0)."""

import argparse
import inspect
from typing import Any

from .. import examples
from .._values.text import table
from .failures import Exit
from .known import KNOWN, Known
from .report import known_fields, strict_json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> Exit:
    if args.json:
        print(strict_json([_fields(name) for name in examples.__all__]))
    else:
        print("\n\n".join(map(_text, examples.__all__)))
    return Exit.SUCCESS


def _fields(name: str) -> dict[str, Any]:
    function = getattr(examples, name)
    parameters = inspect.signature(function).parameters.values()
    return {
        "name": name.replace("_", "-"),
        "description": inspect.getdoc(function),
        "parameters": {each.name: each.default for each in parameters},
        "known": [{"parameters": _setting(each), **known_fields(each)} for each in _known(name)],
    }


def _text(name: str) -> str:
    fields = _fields(name)
    values = table(
        ("at", "u(0, x0)", "kind", "published"),
        ((_conditions(k), k, k.kind, k.published or "") for k in _known(name)),
    )
    body = [f"parameters: {_assignments(fields['parameters'])}", *values.splitlines()]
    return "\n    ".join([f"{fields['name']}: {fields['description']}", *body])


def _known(name: str) -> list[Known]:
    return [known for known in KNOWN if known.example == name]


def _setting(known: Known) -> dict[str, Any]:
    return {"dim": known.dim, **known.parameters}


def _conditions(known: Known) -> str:
    component = "" if known.component is None else f", component {known.component}"
    return _assignments(_setting(known)) + component


def _assignments(values: dict[str, Any]) -> str:
    """A default of None depends on the dimension."""
    return " ".join(
        name if value is None else f"{name}={value:g}" for name, value in values.items()
    )
