"""Multilevel Picard approximation of nonlinear parabolic PDEs and BSDEs in high dimension."""

import importlib
from typing import TYPE_CHECKING, Any

from . import examples
from ._builtins import Builtin, Nonlinearity, Terminal
from ._core import version as __version__
from ._correlation import nearest_correlation
from ._diffusions import SDE, Brownian, GeometricBrownian, ReflectedBrownian
from ._errors import ConvergenceWarning, NonFiniteError
from ._info import Info, info
from ._methods import Adaptive, GaussLegendre, RandomTime, Schedule
from ._partners import Normal, Sampled, Uniform
from ._problem import Problem
from ._progress import Progress
from ._result import Cost, Level, Result
from ._solve import solve

if TYPE_CHECKING:
    from . import bounds, plot, reference, study
    from ._compiled import compiled
    from ._jit import jit
    from ._storage import load

__all__ = [
    "SDE",
    "Adaptive",
    "Brownian",
    "Builtin",
    "ConvergenceWarning",
    "Cost",
    "GaussLegendre",
    "GeometricBrownian",
    "Info",
    "Level",
    "NonFiniteError",
    "Nonlinearity",
    "Normal",
    "Problem",
    "Progress",
    "RandomTime",
    "ReflectedBrownian",
    "Result",
    "Sampled",
    "Schedule",
    "Terminal",
    "Uniform",
    "__version__",
    "bounds",
    "compiled",
    "examples",
    "info",
    "jit",
    "load",
    "nearest_correlation",
    "plot",
    "reference",
    "solve",
    "study",
]

_LAZY_MODULES = ("bounds", "plot", "reference", "study")
_LAZY_NAMES = {"compiled": "_compiled", "jit": "_jit", "load": "_storage"}


def __getattr__(name: str) -> Any:
    if name in _LAZY_MODULES:
        return importlib.import_module(f".{name}", __name__)
    if name in _LAZY_NAMES:
        return getattr(importlib.import_module(f".{_LAZY_NAMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
