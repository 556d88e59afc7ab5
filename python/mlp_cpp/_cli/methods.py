"""From the command line to a method."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from .._stating.guides import Guide
from .._stating.methods import Adaptive, GaussLegendre, Method, RandomTime, Schedule
from .._storing.document import load
from .values import integer, integers, nodes, number, numbers, spelled

_METHODS: dict[str, type[Method]] = {
    "adaptive": Adaptive,
    "gauss-legendre": GaussLegendre,
    "random-time": RandomTime,
    "schedule": Schedule,
}
_GUIDES = {"auto": None, "none": False, "time": "time", "learned": "learned"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "n": {"type": integer, "help": "gauss-legendre, random-time: levels"},
    "M": {"type": integer, "help": "gauss-legendre, random-time: sample base; adaptive: copies"},
    "Q": {"type": integer, "help": "gauss-legendre: quadrature nodes"},
    "M1": {"type": integer, "help": "adaptive: terminal samples in U_1"},
    "shift": {"type": number, "help": "adaptive: the lambda of f + lambda u"},
    "start": {"type": numbers, "metavar": "U,...", "help": "adaptive: the constant U_0"},
    "mirror": {"action": argparse.BooleanOptionalAction, "help": "adaptive: mirrored paths"},
    "guide": {
        "type": lambda text: spelled(text, _GUIDES),
        "metavar": "KIND|FILE",
        "help": f"adaptive: {', '.join(_GUIDES)}, or a saved guide (default: auto)",
    },
    "cells": {"type": integer, "metavar": "N", "help": "adaptive: cells of a guided path"},
    "jackknife": {"action": argparse.BooleanOptionalAction, "help": "adaptive: against noise in f"},
    "qmc": {"action": argparse.BooleanOptionalAction, "help": "adaptive: scrambled Sobol points"},
    "pathwise": {"action": argparse.BooleanOptionalAction, "help": "adaptive: differentiate g"},
    "min_levels": {"type": integer, "metavar": "N", "help": "adaptive: least number of levels"},
    "max_levels": {"type": integer, "metavar": "N", "help": "adaptive: greatest number of levels"},
    "steps": {"type": integers, "metavar": "N,...", "help": "adaptive, schedule: an SDE's steps"},
    "rho": {"type": integer, "help": "schedule: that of arXiv 1708.03223, in place of the lists"},
    "terminal_samples": {"type": integers, "metavar": "N,...", "help": "schedule: samples of g"},
    "samples": {"type": integers, "metavar": "N,...", "help": "schedule: samples of f"},
    "nodes": {"type": nodes, "metavar": "N,...", "help": "schedule: node counts, or 'random'"},
}


def configure(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("method")
    group.add_argument(
        "--method",
        type=lambda text: spelled(text, _METHODS),
        choices=_METHODS,
        default="adaptive",
        help="default: adaptive",
    )
    for name, keywords in _OPTIONS.items():
        group.add_argument(_flag(name), **keywords)


def build(args: argparse.Namespace) -> Method:
    given = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    kind = _METHODS[args.method]
    for name in given:
        if name not in _options_of(kind):
            owners = [method for method, each in _METHODS.items() if name in _options_of(each)]
            raise ValueError(
                f"{_flag(name)} is not an option of {args.method}: drop it, or give "
                f"--method {' or '.join(owners)}"
            )
    if "rho" in given:
        return _from_rho(**given)
    for field in dataclasses.fields(kind):
        if field.default is dataclasses.MISSING and field.name not in given:
            other = ", or --rho" if kind is Schedule else ""
            raise ValueError(f"--method {args.method} needs {_flag(field.name)}{other}")
    if kind is Adaptive:
        given |= {name: v[0] for name, v in given.items() if isinstance(v, list) and len(v) == 1}
        given["guide"] = _guide(given.get("guide", "auto"))
    method = kind(**given)
    return _sure_of_a_guide(method) if args.save_guide else method


def _guide(text: str) -> Any:
    if text in _GUIDES:
        return _GUIDES[text]
    if not (path := Path(text).expanduser()).exists():
        raise ValueError(f"--guide is {text!r}: give {', '.join(_GUIDES)}, or a file that exists")
    saved = load(path)
    guide = saved if isinstance(saved, Guide) else saved.guide
    if guide is None or guide.kind == "user":
        raise ValueError(f"{text} holds no guide: write one with `mlp-cpp learn` or --save-guide")
    return guide


def _sure_of_a_guide(method: Method) -> Method:
    if not isinstance(method, Adaptive) or method.guide is False:
        raise ValueError("--save-guide needs the adaptive method with a guide: drop one of the two")
    return dataclasses.replace(method, guide=method.guide or "learned")


def _from_rho(rho: int, steps: list[int] | None = None, **lists: Any) -> Schedule:
    if lists:
        raise ValueError(f"--rho sets {', '.join(map(_flag, lists))} itself: give one or the other")
    return dataclasses.replace(Schedule.from_rho(rho), steps=steps)


def _options_of(kind: type[Method]) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)] + ["rho"] * (kind is Schedule)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
