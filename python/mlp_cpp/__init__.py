"""Multilevel Picard approximation of nonlinear parabolic PDEs and BSDEs in high dimension."""

import importlib
from typing import TYPE_CHECKING, Any

from . import _former, examples
from ._core import version as __version__
from ._errors import ConvergenceWarning, GuideWarning, NonFiniteError
from ._functions.builtins import Builtin, Nonlinearity, Terminal
from ._functions.compiled import compiled
from ._results.result import Level, Result
from ._results.status import Status
from ._running.info import Info, info
from ._running.learn import learn
from ._running.progress import Progress
from ._running.simulate import Paths, simulate
from ._running.solve import solve
from ._stating import diffusions as _processes
from ._stating.diffusions import *  # noqa: F403
from ._stating.events import Cashflow, Exercise, Fixing, KnockOut, Move
from ._stating.guides import Guide
from ._stating.jumps import Jumps, KouJumps, MertonJumps
from ._stating.methods import Adaptive, Cost, GaussLegendre, RandomTime, Schedule
from ._stating.partners import Normal, Sampled, Uniform
from ._stating.problem import Problem
from ._values.correlation import nearest_correlation
from ._values.curve import Curve

if TYPE_CHECKING:
    from . import bounds, plot, reference, study
    from ._functions.jit import jit
    from ._storing.document import load

__all__ = [
    "Adaptive",
    "Builtin",
    "Cashflow",
    "ConvergenceWarning",
    "Cost",
    "Curve",
    "Exercise",
    "Fixing",
    "GaussLegendre",
    "Guide",
    "GuideWarning",
    "Info",
    "Jumps",
    "KnockOut",
    "KouJumps",
    "Level",
    "MertonJumps",
    "Move",
    "NonFiniteError",
    "Nonlinearity",
    "Normal",
    "Paths",
    "Problem",
    "Progress",
    "RandomTime",
    "Result",
    "Sampled",
    "Schedule",
    "Status",
    "Terminal",
    "Uniform",
    "__version__",
    "bounds",
    "compiled",
    "examples",
    "info",
    "jit",
    "learn",
    "load",
    "nearest_correlation",
    "plot",
    "reference",
    "simulate",
    "solve",
    "study",
]
__all__ += _processes.__all__

_LAZY_MODULES = ("bounds", "plot", "reference", "study")
_LAZY_NAMES = {"jit": "_functions.jit", "load": "_storing.document"}

_former.install()


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f".{name}", __name__)
    if name in _LAZY_NAMES:
        return getattr(importlib.import_module(f".{_LAZY_NAMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
